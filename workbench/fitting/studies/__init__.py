"""A study: its inputs, observations, constraints and choice of model."""
