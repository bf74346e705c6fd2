"""What goes with the mark: the ledger, labels, Content Credentials and the detector."""
