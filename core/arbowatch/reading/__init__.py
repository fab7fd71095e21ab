"""Files as people have them, read into our tables."""
