"""The public figures that live with their subjects. No module of the package imports this one."""

from ..comodulograms.result import plot_harmonicity as plot_harmonicity
from ..group.plot import plot_change as plot_change
from ..pac.result import plot_pac_cycle as plot_pac_cycle
from ..waveform.plot import plot_cycles as plot_cycles
from ..waveform.plot import plot_harmonic_classes as plot_harmonic_classes
from ..waveform.plot import plot_harmonic_plane as plot_harmonic_plane
