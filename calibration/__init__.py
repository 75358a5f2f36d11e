"""Does the fitter tell the truth? `make calibrate` fits simulated laboratories to find out."""
