"""Containers that save, plot and turn into tables."""
