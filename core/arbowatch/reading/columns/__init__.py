"""Finding the header row, the file's layout and the role of each column."""
