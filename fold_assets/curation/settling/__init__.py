"""The one way in which documents get their standing. `settle.py` reads top to bottom."""
