"""Studies, weights, solvers, priors, uncertainty, cross-validation and comparison."""
