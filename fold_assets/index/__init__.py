"""The store's index, embedded or in shards, kept in step with the ledger."""
