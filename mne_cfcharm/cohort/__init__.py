"""Many recordings: finding them, running them, and resuming a run."""
