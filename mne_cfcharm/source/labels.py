"""Label signals from sensors or from a source estimate."""

from typing import Any, Self

import mne
import numpy as np
from mne.beamformer import Beamformer
from mne.minimum_norm import InverseOperator
from scipy.linalg import eigh
from sklearn.base import BaseEstimator

from .._core.analytic import band_pass
from .._core.errors import InputError, check_option, list_names
from .._core.messages import reporting
from .._core.parallel import thread_map
from .._core.signals import Signals
from .._core.typing import Band, Inst, Integers, Names, PathLike, Picks, Real, Spans, Verbose
from ..io.convert import Keep, as_signals, with_new_channels
from ..io.inputs import as_recording, has_sensors, is_source_estimate, open_input
from .anatomy import FSAVERAGE5_VERTICES
from .atlas import Cortex, assign_sources, check_subjects, load_labels
from .head import get_head
from .inverse import HeadOptions, Model, build_model, load_model

#: With this share of the variance in the offsets, the first SVD component would be an offset.
_LARGE_OFFSET = 0.5


class LabelExtractor(BaseEstimator):
    """Reduce a recording to one signal for each label of an atlas.

    A label's signal is the first SVD component of its activity normal to the cortex, as
    in MNE's ``pca_flip``. It is computed as one spatial filter on the sensors, so no vertex time
    course is ever formed, and a label's sign is the same in all epochs.

    Parameters
    ----------
    parc : str | path-like | list of mne.Label
        "aparc" (Desikan-Killiany, built in), "schaefer100" (downloaded once), the name of an atlas
        in ``subjects_dir``, the path of either file of an ``.annot`` pair, or labels. For sources
        in a volume, the path of an ``.mgz`` or ``.nii`` atlas, or ``(path, {name: value})``.
    head : "builtin" | "fsaverage"
        The template head for EEG. "builtin" needs no download; "fsaverage" is MNE's.
    forward : mne.Forward | path-like | None
        Your own forward model, in place of the template, on a surface, volume or mixed source
        space. MEG needs this or ``inverse``.
    inverse : mne.minimum_norm.InverseOperator | mne.beamformer.Beamformer | path-like | None
        Your own operator. If it is already prepared, it is applied as prepared. LCMV filters need
        their ``forward`` too.
    noise_cov : mne.Covariance | path-like | None
        The sensors' noise, as of an empty room. None is white noise.
    method : "eLORETA" | "sLORETA" | "dSPM" | "MNE" | "lcmv"
        The inverse method. "lcmv" fits a beamformer to the clean, broadband data.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for ``head="fsaverage"`` and for a subject's own atlas.
    band : tuple of float | None
        Fit the SVD to this band alone. The signals that come out stay broadband.
    center : bool | "auto"
        True fits the SVD about each clean span's mean, so that an offset has no say;
        :func:`analyze` does that. False is exactly MNE's ``pca_flip``. "auto" is MNE's way unless
        offsets have half the power of the signals. On high-passed data, all three agree.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    labels_ : list of mne.Label
        The labels that hold a source. One in a volume is its ``name`` and its sources' ``rows``.
    names_ : list of str
        Their names, made unique.
    filters_ : array, shape (n_labels, n_channels)
        The spatial filters. For a source estimate, the channels are its vertices.
    ch_names_ : list of str
        The channel of each column of ``filters_``.
    inverse_ : mne.minimum_norm.InverseOperator | mne.beamformer.Beamformer | None
        The operator, applied with ``lambda2=0.05``. None for a source estimate.
    positions_ : array, shape (n_labels, 3) | None
        The centre of each label's sources in MRI coordinates, in metres, where it is known.
    warnings_ : list of str
        What ``fit`` warned of.

    Examples
    --------
    >>> raw, _ = cfc.simulation.interaction_scenario("phase", duration=20, rng=1)
    >>> len(cfc.LabelExtractor("aparc").fit_transform(raw).ch_names)
    68
    """

    def __init__(
        self,
        parc: Any = "aparc",
        *,
        head: str = "builtin",
        forward: mne.Forward | PathLike | None = None,
        inverse: InverseOperator | Beamformer | PathLike | None = None,
        noise_cov: mne.Covariance | PathLike | None = None,
        method: str = "eLORETA",
        subjects_dir: PathLike | None = None,
        band: Band | None = None,
        center: bool | str = "auto",
        verbose: Verbose = None,
    ) -> None:
        self.parc = parc
        self.head = head
        self.forward = forward
        self.inverse = inverse
        self.noise_cov = noise_cov
        self.method = method
        self.subjects_dir = subjects_dir
        self.band = band
        self.center = center
        self.verbose = verbose

    def fit(
        self, inst: Inst, y: None = None, *, sfreq: float | None = None, picks: Picks = None
    ) -> Self:
        """Compute each label's filter from the clean data.

        Parameters
        ----------
        inst : Raw | Epochs | SourceEstimate | list of SourceEstimate
            The recording.
        y : None
            Ignored, as in scikit-learn.
        sfreq : float | None
            Only checked against the recording's own rate.
        picks : str | list | slice | None
            The channels to use. Bad ones are always left out.

        Returns
        -------
        self : LabelExtractor
        """
        inst = as_recording(inst)
        with reporting(self.verbose) as warnings:
            self._fit(inst, read_for_source_space(inst, sfreq, picks, keep="all"))
        self.warnings_ = warnings
        return self

    def transform(self, inst: Inst) -> Inst:
        """Apply the filters.

        Parameters
        ----------
        inst : Raw | Epochs | SourceEstimate | list of SourceEstimate
            A recording with the channels or vertices that were fitted.

        Returns
        -------
        labels : Raw | Epochs
            One "misc" channel a label, with the timing and annotations of ``inst``.
        """
        if not hasattr(self, "filters_"):
            raise InputError("This LabelExtractor is not fitted. Call fit or fit_transform first.")
        inst = as_recording(inst)
        with reporting(self.verbose):
            _check_kind(inst)
            if has_sensors(inst):
                self._check_channels(set(inst.ch_names) - set(inst.info["bads"]))
            opened = open_input(inst, None, self.ch_names_ if has_sensors(inst) else None)
            self._check_channels(set(opened.names))
            filters = self._filters_for(opened.names)
            with np.errstate(invalid="ignore", over="ignore"):  # Bad spans may hold anything.
                epochs: list[Real] = [filters @ epoch for epoch in opened.epochs]
            del opened
            return with_new_channels(inst, epochs, self.names_, self.ch_names_)

    def fit_transform(
        self, inst: Inst, y: None = None, *, sfreq: float | None = None, picks: Picks = None
    ) -> Inst:
        """Call :meth:`fit`, then :meth:`transform`, on the same recording.

        Parameters
        ----------
        inst, y, sfreq, picks
            As for :meth:`fit`.

        Returns
        -------
        labels : Raw | Epochs
            One "misc" channel a label.
        """
        inst = as_recording(inst)
        return self.fit(inst, sfreq=sfreq, picks=picks).transform(inst)

    def _filters_for(self, names: list[str]) -> Real:
        """Return the filters with one column for each of ``names``, zero for those not fitted."""
        column = {name: index for index, name in enumerate(names)}
        filters = np.zeros((len(self.names_), len(names)))
        filters[:, [column[name] for name in self.ch_names_]] = self.filters_
        return filters

    def _check_channels(self, present: set[str]) -> None:
        missing = [name for name in self.ch_names_ if name not in present]
        if missing:
            raise InputError(
                f"The filters need {list_names(missing)}, which the data lack or mark as bad. Fit "
                "again on this recording."
            )

    def _fit(self, inst: Inst, signals: Signals) -> tuple[Model | None, Cortex]:
        check_option("center", self.center, ("auto", True, False))
        band = None if self.band is None else signals.check_band(self.band, "SVD's")
        chosen = {name: getattr(self, name) for name in HeadOptions._fields}
        options = HeadOptions(**chosen).checked()
        model = sensor_model(inst, signals, options) if has_sensors(inst) else None
        cortex = model.cortex if model else self._cortex_of(inst, signals)
        subjects_dir = model.subjects_dir if model else self.subjects_dir
        labels = load_labels(self.parc, cortex, subjects_dir)
        self.labels_, self.names_, label_rows = assign_sources(labels, cortex)
        spans: Spans = signals.spans
        if band is not None:
            spans = [span.real for span in band_pass(spans, signals.sfreq, band)]
        if model is None:
            self.filters_ = _vertex_filters(spans, label_rows, cortex.normals, self.center)
        else:
            used = [signals.names.index(name) for name in model.ch_names]
            varying, offsets = (part[np.ix_(used, used)] for part in _scatter(spans))
            moments = _centered(varying, offsets, self.center, model.kernel.T @ model.kernel)
            self.filters_ = _sensor_filters(model.kernel, moments, label_rows, cortex.normals)
        self.ch_names_ = list(model.ch_names if model else signals.names)
        self.inverse_ = model.inverse if model else None
        self.positions_ = None
        if cortex.points is not None:
            self.positions_ = np.array([cortex.points[rows].mean(axis=0) for rows in label_rows])
        return model, cortex

    def _cortex_of(self, inst: Inst, signals: Signals) -> Cortex:
        """Describe the usable vertices of a source estimate."""
        estimate = inst[0] if signals.epoched else inst
        usable = np.isin(np.arange(estimate.shape[0]), signals.rows)
        masks = np.split(usable, np.cumsum(list(map(len, estimate.vertices)))[:-1])
        vertices = [hemi[mask] for hemi, mask in zip(estimate.vertices, masks, strict=True)]
        cortex = Cortex(estimate.subject, vertices)
        for kind, given in (("forward", self.forward), ("inverse", self.inverse)):
            if given is not None:
                model = load_model(given, kind)
                check_subjects([model["src"][0].get("subject_his_id")], cortex, f"the {kind} model")
                return Cortex.from_source_space(model["src"], model["mri_head_t"], vertices)
        if not isinstance(estimate, mne.SourceEstimate):
            raise InputError(
                "A source estimate in a volume does not say where its sources are. Pass the "
                "forward= or inverse= that it was made with."
            )
        if cortex.is_fsaverage and cortex.last_vertex < FSAVERAGE5_VERTICES:
            src = mne.read_source_spaces(get_head("builtin").source_space(), verbose="error")
            return Cortex.from_source_space(src, vertices=vertices)
        return cortex  # Only the labels' signs need normals, and no measure depends on those.


def fit_and_mix(
    extractor: LabelExtractor, inst: Inst, signals: Signals, n_jobs: int | None
) -> tuple[Signals, Model | None, Cortex]:
    """Fit ``extractor`` to spans that are already read, and return the labels' clean spans."""
    model, cortex = extractor._fit(inst, signals)
    filters = extractor._filters_for(signals.names)
    return signals.mixed(filters, extractor.names_, n_jobs), model, cortex


def read_for_source_space(
    inst: Inst, sfreq: float | None, picks: Picks, names: Names = None, *, keep: Keep = None
) -> Signals:
    """Return the clean spans of an input that can go to source space."""
    _check_kind(inst)
    return as_signals(inst, sfreq, picks, names, for_source_space=True, keep=keep)


def sensor_model(inst: Inst, signals: Signals, options: HeadOptions) -> Model:
    """Return the inverse model for the usable channels of Raw or Epochs."""

    def covariance(names: list[str]) -> Real:
        used = [signals.names.index(name) for name in names]
        return _scatter(signals.spans)[0][np.ix_(used, used)] / signals.n_samples

    return build_model(mne.pick_info(inst.info, signals.rows, verbose="error"), options, covariance)


def _check_kind(inst: Inst) -> None:
    if not has_sensors(inst) and not is_source_estimate(inst):
        raise InputError(
            f"Source space needs Raw, Epochs or a SourceEstimate; got {type(inst).__name__}. An "
            "array has no electrodes: analyse it with parc=None, or wrap it in mne.io.RawArray."
        )


def _scatter(spans: Spans, rows: Integers | slice = slice(None)) -> tuple[Real, Real]:
    """Return the rows' summed outer product: about each span's mean, and of those means."""
    varying = offsets = 0.0
    for span in spans:
        picked = span[rows]
        mean = picked.mean(axis=1, keepdims=True)
        offsets = offsets + picked.shape[1] * mean @ mean.T
        for start in range(0, picked.shape[1], 2048):  # Blocks stay in the cache.
            block = picked[:, start : start + 2048] - mean
            varying = varying + block @ block.T
    return np.asarray(varying), np.asarray(offsets)


def _centered(varying: Real, offsets: Real, center: bool | str, metric: Real | None = None) -> Real:
    """Return the scatter with or without the offsets. ``metric`` weighs it as the sources do."""
    if center == "auto":
        weights = np.eye(len(varying)) if metric is None else metric
        center = bool(np.vdot(weights, offsets) > _LARGE_OFFSET * np.vdot(weights, varying))
    return varying if center else varying + offsets


def _sensor_filters(
    kernel: Real, sensor_scatter: Real, label_rows: list[Integers], normals: Real | None
) -> Real:
    """Return the (n_labels, n_channels) filters that give MNE's ``pca_flip`` time courses."""
    # Magnetometers and electrodes differ by many orders of magnitude.
    scale = np.sqrt(np.diag(sensor_scatter))
    scale[scale == 0] = 1
    power, axes = np.linalg.eigh(sensor_scatter / np.outer(scale, scale))
    root = scale[:, None] * axes * np.sqrt(np.maximum(power, 0))

    def one_filter(rows: Integers) -> Real:
        activity = kernel[rows] @ root  # It has the singular values of the vertex time courses.
        top = activity @ _top_eigenvector(activity.T @ activity)
        strength = np.linalg.norm(top)
        weights = _pca_flip(top / strength, np.linalg.norm(activity) / strength, normals, rows)
        return weights @ kernel[rows]

    # These matrices are too small for BLAS's own threads, which thread_map switches off.
    return np.array(thread_map(one_filter, label_rows))


def _vertex_filters(
    spans: Spans, label_rows: list[Integers], normals: Real | None, center: bool | str
) -> Real:
    """Return the (n_labels, n_vertices) filters for data that are already in source space."""
    filters = np.zeros((len(label_rows), spans[0].shape[0]))
    for weights, rows in zip(filters, label_rows, strict=True):
        varying, offsets = _scatter(spans, rows)
        gram = _centered(varying, offsets, center)
        top = _top_eigenvector(gram)
        weights[rows] = _pca_flip(top, np.sqrt(np.trace(gram) / (top @ gram @ top)), normals, rows)
    return filters


def _top_eigenvector(matrix: Real) -> Real:
    last = len(matrix) - 1
    return eigh(matrix / np.trace(matrix), subset_by_index=(last, last))[1][:, 0]


def _pca_flip(top: Real, gain: float | np.floating, normals: Real | None, rows: Integers) -> Real:
    """Scale the component to the label's mean power, and sign it by the dominant normal."""
    flips = np.ones(len(rows))
    if normals is not None:
        along = normals[rows] @ np.linalg.svd(normals[rows], full_matrices=False)[2][0]
        flips = np.sign(along if along.mean() >= 0 else -along)
    return np.copysign(gain / np.sqrt(len(rows)), top @ flips) * top
