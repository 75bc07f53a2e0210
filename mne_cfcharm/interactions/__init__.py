"""The search for interactions between sources, on the sensors."""
