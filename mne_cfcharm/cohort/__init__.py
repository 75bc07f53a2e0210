"""Many recordings, and their group results."""
