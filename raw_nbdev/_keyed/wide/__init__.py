"""The wide search: where in an image to look, and at which geometries, without the key."""
