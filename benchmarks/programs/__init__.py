"""What is timed as a process of its own. A peer's program runs in that peer's environment."""
