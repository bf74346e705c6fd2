"""What a key is: its recipe, its certificate, its training and its file."""
