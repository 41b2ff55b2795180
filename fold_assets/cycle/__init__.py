"""One cycle, a file a step: from reading its input to its commit."""
