"""Equations for volumes and densities."""
