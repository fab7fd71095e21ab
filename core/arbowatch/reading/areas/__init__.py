"""Areas files, boundaries, and matching a file's place labels to area ids."""
