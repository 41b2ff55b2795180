"""Lists the files that a path leads to, in one shape for a disk, a bucket and an archive."""
