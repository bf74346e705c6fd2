"""Images as tensors: conversions, sources of many, and plots."""
