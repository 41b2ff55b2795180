"""Running work on a Ray cluster. Ray itself is imported only once a cluster is connected to."""
