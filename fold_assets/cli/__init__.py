"""The `fold-dedup` command. It parses and prints, and decides nothing."""
