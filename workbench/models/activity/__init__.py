"""Pitzer's equations for activities."""
