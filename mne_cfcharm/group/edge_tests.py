"""The name under which ``cohort`` imports the settings."""

from .effects import Settings as Settings
