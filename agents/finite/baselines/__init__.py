"""One file for each replacement rule."""
