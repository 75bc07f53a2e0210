"""Synchrony with no correction, and the results that subjects share: networks and node tables."""
