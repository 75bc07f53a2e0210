"""The one recipe of ``clean=True``, and the record of what it removed."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne.preprocessing import ICA

from .._core.errors import InputError, list_names
from .._core.messages import logger, unreported, warn
from .._core.result import Block, ReportContext, Result
from .._core.signals import Signals
from .._core.spectra import welch
from .._core.typing import Inst, Picks, Real
from ..io.convert import as_signals
from ..io.inputs import MEG_TYPES, has_sensors, labelled_types, open_input
from ..source.electrodes import (
    MIN_ELECTRODES,
    eye_leads,
    is_frontal,
    known_electrodes,
    own_positions,
)
from ..viz.sensors import draw_topography, flatten
from .heartbeat import holds_beats
from .screen import MOST_LEFT_OUT, screen_signals

#: The components are fitted in this band, in Hz, and removed from the unfiltered data.
_BAND = (1.0, 40.0)
_MOST_COMPONENTS, _MOST_SAMPLES = 25, 60_000
#: The correlation with an eye's lead, and with the ECG, from which a component is removed. MNE's
#: own thresholds pick the largest even where there is no artefact, and that is often alpha.
_EYE, _HEART = 0.65, 0.5
#: An eye's power at 1-4 Hz is this many times that at 8-12 Hz. Frontal alpha's is not.
_SLOW = 4.0
_SHOWN_SECONDS = 10
_COLUMNS = {"kind": str, "name": str, "reason": str}


@dataclass(eq=False, repr=False)
class Cleaning(Result):
    """The channels that were interpolated and the components that were removed, a row each."""

    table: pd.DataFrame
    #: Of each removed component: its topography at ``places``, and a few seconds of it.
    patterns: Real
    traces: Real
    places: Real
    sfreq: float
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, str]:
        repaired = self.table.query("kind == 'channel'")["name"]
        components = self.table.query("kind != 'channel'")["kind"]
        return {
            "Channels interpolated": list_names(repaired) or "none",
            "Components removed": list_names(components) or "none",
        }

    def describe(self) -> str:
        """Return the summary in one line."""
        return " ".join(f"{heading}: {text}." for heading, text in self.summary().items())

    def rows(self) -> dict[str, Any]:
        return {"cleaning": self.table}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        parts = [self.describe(), self.table if len(self.table) else ""]
        caption = "The removed components. Check that none is a rhythm of the brain."
        parts += [self.plot()] if len(self.traces) else []
        yield Block("Data quality", "Cleaning", parts, caption)

    def methods(self) -> str:
        return (
            "Before the analysis, bad channels were interpolated. Independent components (FastICA, "
            f"fitted at {_BAND[0]:g}-{_BAND[1]:g} Hz) were removed if they correlated with an "
            f"ocular lead above {_EYE} and were frontal and slow, or with the ECG above {_HEART} "
            "or, without an ECG, held a regular train of beats."
        )

    def plot(self) -> Figure:
        """Draw each removed component's topography and trace."""
        rows = self.table.query("kind != 'channel'")
        figure = plt.figure(figsize=(9, 1.7 * len(rows)), layout="constrained")
        axes = figure.subplots(len(rows), 2, squeeze=False, width_ratios=(1, 5))
        for (head, ax), row, pattern, trace in zip(
            axes, rows.itertuples(), self.patterns, self.traces, strict=True
        ):
            head.axis("off")
            if len(self.places):
                limit = np.abs(pattern).max()
                draw_topography(head, pattern, self.places, "RdBu_r", (-limit, limit))
            ax.plot(np.arange(len(trace)) / self.sfreq, trace, color="black", lw=0.6)
            ax.set(title=f"{row.name}: {row.kind}", yticks=[])
            ax.spines[["top", "right", "left"]].set_visible(False)
        axes[-1, 1].set_xlabel("Time (s), around the largest swing")
        return figure


def clean_recording(inst: Inst, picks: Picks, n_jobs: int | None) -> tuple[Inst, Cleaning]:
    """Return a copy without eye and heart components, and with its bad channels interpolated."""
    if not has_sensors(inst):
        raise InputError(f"clean needs Raw or Epochs; got {type(inst).__name__}. Leave it out.")
    logger.info("Cleaning the recording.")
    with unreported():  # The analysis reads the data again, and warns then.
        cleaned = inst.copy().load_data()
        types = dict(zip(inst.ch_names, labelled_types(inst.info), strict=True))
        # Setting a type, even the one that it has, makes an MEG channel forget its coil.
        stated = zip(types.items(), inst.get_channel_types(), strict=True)
        corrected = {name: kind for (name, kind), old in stated if kind != old}
        cleaned.set_channel_types(corrected, on_unit_change="ignore")
        signals = as_signals(cleaned, None, picks, for_source_space=True, keep="all")
        scalp = [name for name in signals.names if types[name] in ("eeg", *MEG_TYPES)]
        if len(scalp) < MIN_ELECTRODES:
            raise InputError(
                f"clean needs {MIN_ELECTRODES} channels of scalp EEG or MEG, and there are "
                f"{len(scalp)}. Leave it out, and clean such data yourself."
            )
        found = screen_signals(cleaned, signals, n_jobs).table.query("bad")
        faults = dict(zip(found["channel"], found["reason"], strict=True))
        if len(faults) > MOST_LEFT_OUT * signals.n_signals:
            faults = {}  # The analysis says so.
        faults |= dict.fromkeys(inst.info["bads"], "It was marked bad.")
        cleaned.info["bads"] = list(faults)
        electrodes = known_electrodes(cleaned.info, [n for n in types if types[n] == "eeg"])
        sound = [name for name in scalp if name not in faults]
        training = _filtered(cleaned, signals, sound, electrodes)
        ica = _fit_components(training, sound)
        removed = _eye_components(ica, training, electrodes)
        for index, why in _heart_components(ica, training).items():
            removed.setdefault(index, why)
        if removed:
            ica.apply(cleaned, exclude=list(removed))
        repaired = _interpolate(cleaned, electrodes)
    if "eog" not in training and not eye_leads(sound, electrodes):
        text = "Without an EOG or frontal electrodes of known place, eye activity was not removed."
        warn(text, code="no-eye-lead")
    rows = [("channel", name, faults[name]) for name in repaired]
    rows += [(kind, f"ICA{index:03}", reason) for index, (kind, reason) in removed.items()]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return cleaned, Cleaning(table, *_evidence(ica, training, list(removed), electrodes))


def _filtered(
    inst: Inst, signals: Signals, sound: list[str], electrodes: dict[str, Real]
) -> mne.io.BaseRaw:
    """Return the clean spans end to end, with the sound channels and leads of eyes and heart."""
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    others = [n for n in types if types[n] in ("eog", "ecg") and n not in inst.info["bads"]]
    names = [*sound, *others]
    epochs = open_input(inst, None, names).epochs
    places = zip(signals.origins, signals.spans, strict=True)
    spans = [epochs[epoch][:, first : first + span.shape[1]] for (epoch, first), span in places]
    data = np.hstack([span - span.mean(axis=1, keepdims=True) for span in spans])
    leads = {} if "eog" in map(types.get, others) else eye_leads(sound, electrodes)
    data = np.vstack([data, *(weights @ data[: len(sound)] for weights in leads.values())])
    info = mne.create_info(
        [*names, *leads], signals.sfreq, [types.get(n, "eog") for n in [*names, *leads]]
    )
    top = _BAND[1] if _BAND[1] < 0.4 * signals.sfreq else None
    return mne.io.RawArray(data, info).filter(_BAND[0], top, picks="all")


def _fit_components(training: mne.io.BaseRaw, sound: list[str]) -> ICA:
    data = training.get_data(sound)
    rank = np.linalg.matrix_rank(np.corrcoef(data[data.any(axis=1)]), rtol=1e-9)
    # The seed is fixed: the cleaned data should not depend on that of the surrogates.
    ica = ICA(int(min(rank, _MOST_COMPONENTS)), random_state=0, max_iter=200)
    decim = max(int(training.info["sfreq"] // 100), training.n_times // _MOST_SAMPLES, 1)
    # The nearly Gaussian components never settle, and the artefacts do so early.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FastICA did not converge")
        return ica.fit(training, sound, decim=decim)


def _eye_components(
    ica: ICA, training: mne.io.BaseRaw, electrodes: dict[str, Real]
) -> dict[int, tuple[str, str]]:
    found: dict[int, tuple[str, str]] = {}
    patterns = ica.get_components().T
    courses = ica.get_sources(training).get_data()
    freqs, power = welch([courses], training.info["sfreq"], 1.0)
    slow, alpha = (power[:, np.abs(freqs - hz) <= 2].mean(axis=1) for hz in (2.5, 10))
    for row in mne.pick_types(training.info, eog=True):
        lead = training.ch_names[row]
        indices, scores = ica.find_bads_eog(training, lead, _EYE, measure="correlation")
        kind = lead if lead in ("blinks", "eye movements") else "eyes"
        source = lead if kind == "eyes" else "the frontal electrodes"
        for index in indices:
            frontal = is_frontal(patterns[index], ica.ch_names, electrodes) is not False
            if frontal and slow[index] > _SLOW * alpha[index]:
                found.setdefault(
                    int(index), (kind, f"It follows {source} (r = {abs(scores[index]):.2f}).")
                )
    return found


def _heart_components(ica: ICA, training: mne.io.BaseRaw) -> dict[int, tuple[str, str]]:
    if "ecg" not in training:
        courses, sfreq = ica.get_sources(training).get_data(), training.info["sfreq"]
        beating = np.flatnonzero(holds_beats(courses, sfreq)).tolist()
        return dict.fromkeys(beating, ("heart", "It holds sharp beats at a heart's pace."))
    lead = training.ch_names[mne.pick_types(training.info, ecg=True)[0]]
    indices, scores = ica.find_bads_ecg(
        training, lead, _HEART, method="correlation", measure="correlation"
    )
    return {int(i): ("heart", f"It follows {lead} (r = {abs(scores[i]):.2f}).") for i in indices}


def _interpolate(inst: Inst, electrodes: dict[str, Real]) -> list[str]:
    """Repair in place the bad channels whose position is known, and return their names."""
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    placed = [name for name in types if name in electrodes or types[name] in MEG_TYPES]
    bads = [name for name in inst.info["bads"] if name in placed]
    if not bads or len(placed) - len(bads) < MIN_ELECTRODES:
        return []
    # A copy gets the template's positions, so that source space places the electrodes as ever.
    copy = inst.copy().pick(placed)
    if electrodes and not own_positions(inst.info, list(electrodes)):
        copy.set_montage(mne.channels.make_dig_montage(electrodes, coord_frame="head"))
    repaired = copy.interpolate_bads().get_data(bads)
    inst.apply_function(lambda _: repaired, bads, channel_wise=False)
    inst.info["bads"] = [name for name in inst.info["bads"] if name not in bads]
    return bads


def _evidence(
    ica: ICA, training: mne.io.BaseRaw, removed: list[int], electrodes: dict[str, Real]
) -> tuple[Real, Real, Real, float]:
    sfreq = training.info["sfreq"]
    courses = ica.get_sources(training).get_data()[removed]
    length = min(round(_SHOWN_SECONDS * sfreq), training.n_times)
    starts = np.clip(np.abs(courses).argmax(axis=1) - length // 2, 0, training.n_times - length)
    traces = np.take_along_axis(courses, starts[:, None] + np.arange(length), axis=1)
    rows = [row for row, name in enumerate(ica.ch_names) if name in electrodes]
    places: Real = np.empty((0, 2))
    if len(rows) >= MIN_ELECTRODES:
        places = flatten(np.array([electrodes[ica.ch_names[row]] for row in rows]))
    patterns = ica.get_components()[rows].T[removed]
    return patterns.astype(np.float32), traces.astype(np.float32), places, float(sfreq)
