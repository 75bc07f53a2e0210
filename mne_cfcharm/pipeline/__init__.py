"""The whole analysis of one recording."""
