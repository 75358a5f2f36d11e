"""Solids with solutions: saturation, distances from it, stable boundaries and tie lines."""
