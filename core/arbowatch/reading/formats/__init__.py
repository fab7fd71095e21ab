"""File formats, from bytes to a grid of cells: archives, encodings, CSV, Excel, JSON, DBF."""
