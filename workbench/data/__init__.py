"""Datasets: the readers, screening and the bundled catalogue."""
