"""The smaller experiments of the paper, one a file. Each returns rows for its `COLUMNS`."""
