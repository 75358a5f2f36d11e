"""Readers of text tables, workbooks and ThermoML, and the checks on what they read."""
