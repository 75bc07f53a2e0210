"""The user's own slow waves and spindles, as one kind of table."""

import re
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..signals import Signals
from ..signals.stages import onsets_of
from ..utils.errors import InputError, list_names
from ..utils.typing import Inst

_YASA = {"Channel": "name", "Start": "onset", "Duration": "duration", "Peak": "peak"}
_YASA |= {"NegPeak": "peak", "Epoch": "epoch"}
_NAMES = {"spindle": "spindle", "slow wave": r"slow[ _-]?(wave|osc)|^s[wo]$"}


def read_events(given: Any, kind: str, inst: Inst, signals: Signals) -> pd.DataFrame | None:
    """Return name (None for every signal), epoch, onset, duration and peak (NaN if unknown)."""
    if given is None:
        return None
    given = given.summary() if hasattr(given, "summary") else given  # YASA's results.
    if isinstance(given, mne.Annotations):
        given = _from_annotations(given, kind, inst)
    table = given.rename(columns=_YASA) if isinstance(given, pd.DataFrame) else pd.DataFrame()
    if "kind" in table:
        table = table[table["kind"] == kind]
    if "End" in table and "onset" in table:
        table = table.assign(duration=table["End"] - table["onset"])
    if "onset" not in table or "duration" not in table:
        raise InputError(
            f"Your {kind}s must be mne.Annotations, a table of YASA, or a DataFrame with onset and "
            "duration in seconds, and if you like name and peak."
        )
    missing = {"name": None, "epoch": 0, "peak": np.nan}
    table = table.assign(**{key: value for key, value in missing.items() if key not in table})
    table = table.assign(name=[_name_of(name, signals) for name in table["name"]])
    _check_fit(table, kind, signals)
    return table[["name", "epoch", "onset", "duration", "peak"]]


def _from_annotations(marks: mne.Annotations, kind: str, inst: Inst) -> pd.DataFrame:
    """Return the marks that name this kind of event, or all if they are of one kind."""
    words = sorted(set(marks.description))
    named = [word for word in words if re.search(_NAMES[kind], word, re.IGNORECASE)]
    if not named and len(words) > 1:
        raise InputError(
            f"Your {kind}s are annotations of several kinds ({list_names(words)}). Pass only "
            f'those that are {kind}s, or call them "{kind}".'
        )
    rows = [
        (name, onset, mark["duration"])
        for mark, onset in zip(marks, onsets_of(marks, inst), strict=True)
        if mark["description"] in (named or words)
        for name in mark.get("ch_names") or [None]
    ]
    return pd.DataFrame(rows, columns=["name", "onset", "duration"])


def _name_of(name: Any, signals: Signals) -> str | None:
    if name is None:
        return None
    # YASA's name for a row of an array.
    is_row = str(name) not in signals.names and str(name)[:4] == "CHAN" and name[4:].isdigit()
    return str(int(name[4:])) if is_row else str(name)


def _check_fit(table: pd.DataFrame, kind: str, signals: Signals) -> None:
    names = set(table["name"].dropna())
    if names and not names & set(signals.names):
        raise InputError(
            f"Your {kind}s are on {list_names(sorted(names))}, but the signals are "
            f"{list_names(signals.names)}. Rename them alike."
        )
    end = signals.tmin + signals.extent[1] / signals.sfreq
    if not (table["onset"].between(signals.tmin - 1, end) & (table["duration"] >= 0)).all():
        raise InputError(
            f"Some of your {kind}s lie outside the data, which end at {end:g} s. Give their times "
            "in seconds from the first sample."
        )
