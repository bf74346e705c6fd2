"""Bytes to frames and back, one module a codec. Knows nothing of watermarks."""
