"""A verdict for every edge of a network: genuine, harmonic, undetermined or none."""
