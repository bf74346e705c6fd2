"""What the public `evaluation` module is built on: statistics, journal, report."""
