"""A user's own equation as a model: a formula, a Python function or an `lmfit.Model`."""
