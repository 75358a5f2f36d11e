"""Gibbs functions, from which every property is a derivative."""
