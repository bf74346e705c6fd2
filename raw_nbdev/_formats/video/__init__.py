"""Video files through PyAV: recognising, reading and writing them, frame by frame."""
