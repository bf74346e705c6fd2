"""What `make results` and `make weights` run. It is not part of the wheel."""
