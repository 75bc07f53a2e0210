"""The ``mne-cfcharm`` command."""

from .entry import main

__all__ = ["main"]
