"""Harmoni (Idaji et al. 2022): networks before and after each signal's own harmonic is removed."""
