"""Coupling across trials: between two conditions, and over the time of a trial."""
