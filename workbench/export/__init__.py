"""Parameter sets for other programs: PHREEQC, LaTeX and CSV."""
