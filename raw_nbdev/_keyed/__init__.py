"""The default recipe: a secret tile, its embedder, and the search that finds it."""
