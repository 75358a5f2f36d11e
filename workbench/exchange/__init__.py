"""Parameter sets to and from other programs: PHREEQC, LaTeX and CSV."""
