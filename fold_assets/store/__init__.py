"""The store: the ledger, the text, the index and all SQL."""
