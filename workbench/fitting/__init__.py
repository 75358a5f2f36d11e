"""From a study to a parameter set: observations, priors, the errors of laboratories, and solvers."""
