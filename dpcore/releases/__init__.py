"""Making a release's files, publishing them, and keeping the store and the ledger in agreement."""
