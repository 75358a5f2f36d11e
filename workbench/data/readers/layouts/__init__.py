"""Table layouts: from rows of cells to columns with headers."""
