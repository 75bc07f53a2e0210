"""The shape of a rhythm: its harmonic structure (Fabus et al. 2022), its cycles and bursts."""
