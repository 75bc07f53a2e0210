"""Tell cross-frequency interactions from the harmonics of non-sinusoidal rhythms."""

from importlib.metadata import version

import lazy_loader

__version__ = version("mne-cfcharm")
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
