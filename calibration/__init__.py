"""Does the fitter tell the truth? Fits to simulated laboratories, whose truth is known. Run with `make calibrate`."""
