"""Bands, filters, analytic signals and spectra, on plain arrays."""
