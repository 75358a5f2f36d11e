"""How good a fit is: deviations, diagnosis, validation, and the comparison of sources."""
