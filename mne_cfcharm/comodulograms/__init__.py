"""Maps of coupling over pairs of frequencies, and the Time Locked Index (Dellavale et al. 2020)."""
