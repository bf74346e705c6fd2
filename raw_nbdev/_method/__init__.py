"""What training is made of besides its step: batches, extensions and the record of a run."""
