"""Which of a result's signals a figure shows."""

from numbers import Integral
from typing import Any

import numpy as np

from ..utils.errors import InputError, list_names
from ..utils.typing import Real


def choose_signals(names: list[str], signal: Any) -> tuple[list[int], str]:
    """Return the positions that a name, a position or None (all) stands for, and a title."""
    if signal is None and len(names) > 1:
        return list(range(len(names))), f"Mean of {len(names)} signals"
    if signal is None or (isinstance(signal, Integral) and -len(names) <= int(signal) < len(names)):
        position = int(signal or 0)
    elif isinstance(signal, str) and signal in names:
        position = names.index(signal)
    else:
        raise InputError(f"No signal is {signal!r}. There are {len(names)}: {list_names(names)}.")
    return [position], f"Signal {names[position]}" if names[position].isdigit() else names[position]


def choose_one(names: list[str], signal: Any) -> int:
    """Return the position of the one signal that a figure can show."""
    rows, _ = choose_signals(names, signal)
    if len(rows) > 1:
        raise InputError(f"This figure shows one signal. Choose from {list_names(names)}.")
    return rows[0] % len(names)


def mean_of_known(values: Real) -> Real:
    """Return the mean over signals of what is not NaN."""
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)


def z_over_signals(values: Real) -> Real:
    """Return the z-scores along the first axis, of what is not NaN."""
    if len(values) < 3:
        raise InputError(f"z-scores over signals need at least 3 signals; got {len(values)}.")
    known = np.ma.masked_invalid(values)
    return ((known - known.mean(axis=0)) / known.std(axis=0, ddof=1)).filled(np.nan)


def plot_overview(maps: Any, signals: list[str]) -> Any:
    """Draw the map of all signals, and those of up to three."""
    import matplotlib.pyplot as plt

    from ..viz import readable_names
    from ..viz.style import plain

    figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
    for signal, ax in zip([None, *signals], axes.flat, strict=False):
        maps.plot(signal, ax=ax)
        if signal is not None:
            ax.set_title(plain(readable_names([signal])[0]))
    for ax in axes.flat[1 + len(signals) :]:
        ax.remove()
    return figure
