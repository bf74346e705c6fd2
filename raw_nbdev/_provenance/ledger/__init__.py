"""The ledger: a record of each marked image, and the check of a picture against it."""
