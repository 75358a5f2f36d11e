"""PHREEQC's databases as parameter sets, and parameter sets as PHREEQC's input."""
