"""Reports: their text, their tables, and the places of their figures."""
