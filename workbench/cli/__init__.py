"""Arguments and messages; no science."""
