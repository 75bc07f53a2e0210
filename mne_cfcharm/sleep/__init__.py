"""The coupling of sleep spindles to slow waves."""
