"""A model with values for its parameters: its file, its range, and prediction with uncertainty."""
