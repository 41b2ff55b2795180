"""What a store must do, in plain Python that follows the manual and not the code."""
