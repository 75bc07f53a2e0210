"""The one place where Raw, Epochs, SourceEstimates and arrays become clean spans."""

from .container import Signals, Window
from .convert import as_signals

__all__ = ["Signals", "Window", "as_signals"]
