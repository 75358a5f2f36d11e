"""Solutes, units and concentration scales, water, and the Debye–Hückel slopes."""
