"""What is on disk: the database with its ledger, the text's segments, and the locks."""
