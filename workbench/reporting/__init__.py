"""Figures, tables, and pages in HTML and Markdown."""
