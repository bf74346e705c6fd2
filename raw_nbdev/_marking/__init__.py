"""A key applied to pixels, files and folders. Takes a `Key`, never a `RAW`."""
