"""The public detector: its limits, answers and routes, and its hand-written page."""
