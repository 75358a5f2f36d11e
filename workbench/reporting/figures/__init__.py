"""Figures, drawn with matplotlib. They know nothing of the report that shows them."""
