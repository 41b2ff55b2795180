"""One module a file format. Each yields the same chunks; `identify` tells which one applies."""
