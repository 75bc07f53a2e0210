"""A verdict for every edge of a network: genuine, harmonic, artefact or undetermined."""
