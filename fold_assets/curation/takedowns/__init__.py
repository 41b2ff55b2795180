"""Taking documents down, knowing them when they return, and purging their text."""
