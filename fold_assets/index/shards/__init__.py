"""The index in shards, which this process or a cluster's actors hold. See docs/scaling.md."""
