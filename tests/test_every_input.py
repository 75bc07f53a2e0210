"""Every function that takes a recording, over every kind of input.

A new measure gets all of these checks from one line in ENTRY_POINTS.
"""

import dataclasses
import inspect
from functools import cache
from types import GeneratorType

import joblib
import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm._core.result import Result
from tests.recordings import SFREQ, arrays_in, eeg, like

SLOW, FAST, GAMMA = (8, 12), (16, 24), (30, 65)
CHANNELS = ["P3", "Pz", "F4"]


def on_bands(function, **fixed):
    return lambda inst, slow, **options: function(inst, slow=slow, **fixed, **options)


def on_grid(function, **fixed):
    return lambda inst, slow, **options: function(
        inst, [np.mean(slow)], [40, 50], n_surrogates=20, rng=0, **fixed, **options
    )


# Each takes the data, the slow band and the options `sfreq` and `picks`.
ENTRY_POINTS = {
    "Harmoni": lambda x, slow, **o: cfc.Harmoni(slow=slow).fit(x, **o).weights_,
    "analytic_signal": cfc.analytic_signal,
    "analyze": on_bands(
        cfc.analyze, parc=None, phase_freqs=[10], amp_freqs=[50], n_surrogates=20, rng=0
    ),
    "assess_harmonic": on_bands(cfc.assess_harmonic, fast=FAST, rng=0),
    "band_connectivity": on_bands(cfc.band_connectivity),
    "band_connectivity of envelopes": on_bands(cfc.band_connectivity, method="envelope"),
    "bispectrum": on_grid(cfc.bispectrum, window=1),
    "classify_edges": on_bands(cfc.classify_edges, rng=0),
    "classify_pac": on_bands(cfc.classify_pac, fast=GAMMA, rng=0),
    "comodulogram": on_grid(cfc.comodulogram),
    "comodulogram by DAR": on_grid(cfc.comodulogram, method="dar"),
    "coupling_time_course": on_bands(cfc.coupling_time_course, fast=GAMMA, window=3, step=1),
    "cycle_features": on_bands(cfc.cycle_features, polarity="recorded"),
    "emi_time_course": on_grid(cfc.emi_time_course, window=4, step=4, correction="none"),
    "extended_modulation_index": on_grid(cfc.extended_modulation_index),
    "harmoni_connectivity": on_bands(cfc.harmoni_connectivity),
    "harmonic_decay": on_bands(cfc.harmonic_decay, orders=[1, 2, 3]),
    "instantaneous_frequency": lambda x, slow, **o: cfc.instantaneous_frequency(
        x, fast=slow, slow=(0.5, 2), **o
    ),
    "mask_sift": lambda x, slow, **o: cfc.mask_sift(x, mask_freqs=[np.mean(slow)], **o),
    "pac_direction": on_bands(cfc.pac_direction, fast=GAMMA),
    "pac_network": on_bands(cfc.pac_network, fast=GAMMA),
    "pairwise_phase_consistency": on_bands(cfc.pairwise_phase_consistency, fast=FAST),
    "phase_aligned_frequency": lambda x, slow, **o: cfc.phase_aligned_frequency(x, **o),
    "phase_clustering": on_bands(cfc.phase_clustering),
    "time_locked_index": on_bands(cfc.time_locked_index, fast=FAST),
    "waveform_shape": on_bands(cfc.waveform_shape, fast=[FAST], rng=0),
}
SOURCE_POINTS = {
    "LabelExtractor": lambda x, slow, **o: cfc.LabelExtractor(center=True).fit(x, **o).filters_,
    "analyze in source space": on_bands(cfc.analyze, maps=False, rng=0),
    "find_interactions": on_bands(cfc.find_interactions, kind=("phase", "fast"), rng=0),
    "vertex_coherence": on_bands(cfc.vertex_coherence),
}
#: These return signals, which keep the unit or the length of the data.
WITH_UNIT = {"bispectrum", "cycle_features", "analytic_signal", "mask_sift", "harmonic_decay"}
SIGNALS_OUT = {"analytic_signal", "instantaneous_frequency", "mask_sift"}
WITHOUT_BAND = {"mask_sift", "phase_aligned_frequency", "LabelExtractor"}
ALL_POINTS = ENTRY_POINTS | SOURCE_POINTS
every_function = pytest.mark.parametrize("name", ALL_POINTS)
on_channels = pytest.mark.parametrize("name", ENTRY_POINTS)
with_band = pytest.mark.parametrize("name", sorted(set(ALL_POINTS) - WITHOUT_BAND))


def recording(name):
    return eeg(12.0) if name in SOURCE_POINTS else eeg(12.0).pick(CHANNELS)


def fingerprint(inst):
    if isinstance(inst, list | GeneratorType):
        return [fingerprint(each) for each in inst] if isinstance(inst, list) else None
    state = getattr(inst, "__dict__", {"array": inst})
    caches = ("_raw_extras", "_dtype_")  # MNE fills these on the first read.
    return joblib.hash({key: part for key, part in state.items() if key not in caches})


def timeless(name, result):
    """Return a result without the signals that it holds, whose shape follows the input's.

    A screening describes the input itself, and is left out too.
    """
    if isinstance(result, cfc.Analysis):
        kept = {key: part for key, part in result.results.items() if key.measure != "screening"}
        parts = {key: timeless("", part) for key, part in kept.items()}
        return {**vars(result), "results": parts, "sensors": None}
    if isinstance(result, cfc.Interactions):  # Its topographies and filters have a unit.
        sizes, order = (
            np.abs(result.topographies).max(-1, keepdims=True),
            np.argsort(result.ch_names),
        )
        scaled = {"topographies": result.topographies / sizes, "filters": result.filters * sizes}
        scaled = {key: values[..., order] for key, values in scaled.items()}
        result = dataclasses.replace(result, sensors=None)
        return {**vars(result), **scaled, "times": None}
    return {**vars(result), "data": None} if name == "waveform_shape" else result


def run(name, inst, slow=SLOW, **options):
    """Return a function's result, and fail if it changed its input."""
    before = fingerprint(inst)
    with mne.use_log_level("error"):
        result = ALL_POINTS[name](inst, slow, **options)
    assert fingerprint(inst) == before
    return timeless(name, result)


@cache
def clean(name):
    return run(name, recording(name))


def assert_same(ours, expected, tolerance=1e-6):
    ours, expected = arrays_in(ours), arrays_in(expected)
    assert len(ours) == len(expected) > 0
    assert any(np.isfinite(array).any() for array in expected)
    for first, second in zip(ours, expected, strict=True):
        size = np.abs(second[np.isfinite(second)] * 1.0).max(initial=0)
        np.testing.assert_allclose(first * 1.0, second * 1.0, rtol=0, atol=tolerance * size)


def warnings_of(name, inst, slow=SLOW):
    """Return what was warned of, and fail if a result that keeps warnings lacks one."""
    with pytest.warns(cfc.CfcWarning) as caught:
        result = ALL_POINTS[name](inst, slow)
    texts = [str(warning.message) for warning in caught]
    kept = getattr(result, "attrs", {}).get("warnings", getattr(result, "warnings", texts))
    assert all(text in kept for text in texts)
    return " ".join(texts), timeless(name, result)


def test_no_public_function_is_missing_here():
    public = [name for name in cfc.__all__ if inspect.isfunction(getattr(cfc, name))]
    taking_data = {n for n in public if "inst" in inspect.signature(getattr(cfc, n)).parameters}
    with_own_tests = {"screen", "compare_conditions", "event_related_pac"}
    with_own_tests |= {"keep_bursts", "spindle_coupling", "detection_power"}
    assert taking_data <= {*ALL_POINTS, *with_own_tests}


@on_channels
def test_every_container_gives_the_same_numbers(name):
    raw = recording(name)
    data = raw.get_data()
    assert_same(run(name, data, sfreq=SFREQ), clean(name))
    assert_same(run(name, mne.SourceEstimate(data, [[0, 1], [0]], 0, 1 / SFREQ)), clean(name))
    one_epoch = run(name, mne.make_fixed_length_epochs(raw, 12))
    assert_same(run(name, data[None], sfreq=SFREQ), one_epoch)
    assert_same(one_epoch[0] if name in SIGNALS_OUT else one_epoch, clean(name))


@pytest.mark.release
@on_channels
def test_a_generator_of_named_arrays_counts_as_epochs(name):
    epochs = mne.make_fixed_length_epochs(recording(name), 12)
    generator = (each for each in epochs.get_data())
    named = run(name, generator, sfreq=SFREQ, names=CHANNELS, picks=["F4", "P3"])
    assert_same(named, run(name, epochs, picks=["F4", "P3"]))


@pytest.mark.parametrize("name", sorted(set(ALL_POINTS) - WITH_UNIT - {"waveform_shape"}))
@pytest.mark.parametrize(("scale", "offset"), [(1e6, 0.5), (1e-8, 1000)])
def test_scale_and_offset_do_not_matter(name, scale, offset):
    raw = recording(name)
    data = raw.get_data()
    offsets = offset * data.std() * np.linspace(-1, 2, len(data))[:, None]
    assert_same(run(name, like(raw, scale * (data + offsets))), clean(name), 2e-3)


@on_channels
def test_integers_and_single_precision_are_read_as_doubles(name):
    counts = np.round(recording(name).get_data() * 1e8)
    expected = run(name, counts, sfreq=SFREQ)
    for dtype in (np.int16, np.float32):
        assert_same(run(name, counts.astype(dtype), sfreq=SFREQ), expected)


@every_function
def test_bad_and_other_channels_and_their_order_do_not_matter(name):
    raw = recording(name)
    names = list(raw.ch_names)
    fillings = np.outer([np.nan, np.inf, 1e9, 0.0], np.ones(raw.n_times))
    for kind in ("eeg", "eog", "ecg", "stim"):
        others = ["TP9", "TP10", "P9", "P10"] if kind == "eeg" else [kind + k for k in "1234"]
        raw.add_channels([mne.io.RawArray(fillings, mne.create_info(others, SFREQ, kind))], True)
    raw.info["bads"] = ["TP9", "TP10", "P9", "P10"]
    assert_same(run(name, raw), clean(name))
    raw.reorder_channels(np.random.default_rng(0).permutation(raw.ch_names).tolist())
    assert [each for each in raw.ch_names if each in names] != names
    assert_same(run(name, raw, picks=names), clean(name), 1e-4)


@pytest.mark.parametrize("name", ["analyze in source space", "vertex_coherence"])
def test_source_space_ignores_the_order_of_electrodes(name):
    raw = recording(name)
    assert_same(run(name, raw.reorder_channels(raw.ch_names[::-1])), clean(name), 1e-4)


@every_function
def test_the_contents_of_bad_spans_do_not_matter(name):
    raw = recording(name)
    spoiled = raw.get_data()
    spoiled[:, 800:960] = np.resize([np.nan, 1.0, -np.inf], (len(spoiled), 1))
    marked = [
        each.set_annotations(mne.Annotations(5, 1, "BAD_x"))
        for each in (raw, like(raw, spoiled, 4321))
    ]
    assert_same(run(name, marked[1]), run(name, marked[0]))


@every_function
def test_nothing_is_filtered_across_a_cut(name):
    raw = recording(name)
    stepped = raw.get_data()
    stepped[:, 960:] += 1e-3 * np.arange(1, len(stepped) + 1)[:, None]
    # EEGLAB's duration is that of data already removed.
    cut = like(raw, stepped).set_annotations(mne.Annotations(959.5 / SFREQ, 3, "boundary"))
    expected = run(name, raw.copy().set_annotations(mne.Annotations(6, 0, "edge")))
    if name == "mask_sift":  # Its last row is what remains, with the step.
        assert_same(run(name, cut)[:, :-1], expected[:, :-1], 1e-4)
    else:
        assert_same(run(name, cut), expected, 1e-4)
    runs = [raw.copy().crop(0, 6, include_tmax=False), raw.copy().crop(6)]
    runs[1].reorder_channels(raw.ch_names[::-1])
    assert_same(run(name, runs), expected)
    if name not in SIGNALS_OUT and "time_course" not in name and name != "cycle_features":
        assert_same(run(name, mne.make_fixed_length_epochs(raw, 6)), expected)


@every_function
def test_padding_at_the_end_is_left_out(name):
    raw = recording(name)
    padded = run(name, like(raw, np.pad(raw.get_data(), ((0, 0), (0, 83)))))
    assert_same(padded[..., :-83] if name in SIGNALS_OUT else padded, clean(name))


@every_function
def test_data_that_are_not_preloaded_stay_so(name, tmp_path):
    recording(name).save(tmp_path / "é 1_raw.fif", fmt="double")
    raw = mne.io.read_raw(tmp_path / "é 1_raw.fif")
    assert_same(run(name, raw), clean(name), 1e-4)
    assert not raw.preload


@on_channels
@pytest.mark.parametrize("n_times", [1021, 1024])
def test_noise_free_signals_of_any_length_give_no_infinity(name, n_times):
    phase = 2 * np.pi * 10 * np.arange(n_times) / SFREQ
    result = run(
        name, np.array([np.sin(phase), np.sin(phase) + np.sin(2 * phase) / 5]), sfreq=SFREQ
    )
    assert not any(np.isinf(array).any() for array in arrays_in(result))
    if hasattr(result, "pvalues"):
        assert np.isfinite(result.data).all() and np.isfinite(result.pvalues).all()


@pytest.mark.parametrize("name", sorted(set(ALL_POINTS) - {"LabelExtractor"}))
def test_threads_do_not_change_the_numbers(name):
    function = getattr(cfc, name.split()[0])
    if "n_jobs" in inspect.signature(function).parameters:
        assert_same(run(name, recording(name), n_jobs=2), clean(name), 0)
    else:
        assert_same(run(name, recording(name)), clean(name), 0)


@on_channels
def test_results_that_save_read_back_equal(name, tmp_path):
    with mne.use_log_level("error"):
        result = ENTRY_POINTS[name](recording(name), SLOW)
    if not isinstance(result, Result):
        assert isinstance(result, np.ndarray) or hasattr(result, "attrs")
        return
    result.save(tmp_path / "result.h5")
    assert cfc.read_result(tmp_path / "result.h5") == result
    assert type(result).__name__ in repr(result) and "<table" in result._repr_html_()
    assert len(result.to_data_frame()) and result.plot(*["P3"] * (name == "emi_time_course")).axes


@every_function
def test_a_flat_channel_is_left_out_by_name(name):
    raw = recording(name)
    data = raw.get_data()
    data[raw.ch_names.index("Pz")] = 3e-5
    texts, result = warnings_of(name, like(raw, data))
    assert "flat channels: Pz" in texts
    if isinstance(result, np.ndarray) and name not in ("Harmoni", "LabelExtractor"):
        assert not np.nan_to_num(result[1]).any()  # A bare array keeps the row.
        result = result[[0, 2]]
    assert_same(result, run(name, raw.drop_channels("Pz")))


@pytest.mark.parametrize("name", sorted(set(ALL_POINTS) - WITHOUT_BAND - {"emi_time_course"}))
def test_a_span_too_short_to_filter_is_left_out(name):
    raw = recording(name).set_annotations(mne.Annotations(0.1, 0.9, "BAD_x"))
    texts, result = warnings_of(name, raw)
    assert "too short" in texts
    assert_same(result, run(name, raw.set_annotations(mne.Annotations(0, 1, "BAD_x"))))


@with_band
def test_the_low_pass_inside_a_band_gets_a_warning(name):
    assert "low-pass of 11 Hz" in warnings_of(name, recording(name).filter(None, 11))[0]


@every_function
def test_nan_outside_bad_spans_is_refused_with_its_place(name):
    raw = recording(name)
    data = raw.get_data()
    data[raw.ch_names.index("Pz"), 400] = np.nan
    with pytest.raises(cfc.InputError, match=r"Pz holds nan at 2\.500 s"):
        run(name, like(raw, data))


@with_band
def test_impossible_bands_are_refused(name):
    with pytest.raises(cfc.InputError, match="Nyquist frequency of 80 Hz"):
        run(name, recording(name), (78, 90))
    with pytest.raises(cfc.InputError, match="above 0"):
        run(name, recording(name), (12, -14))


@every_function
def test_data_that_cannot_be_used_are_refused(name):
    raw = recording(name)
    magnitudes = mne.SourceEstimate(np.abs(raw.get_data()[:2]), [[0], [0]], 0, 1 / SFREQ)
    with pytest.raises(cfc.InputError, match='pick_ori="normal"'):
        run(name, magnitudes)
    with pytest.raises(cfc.InputError, match="All the data are marked bad"):
        run(name, raw.copy().set_annotations(mne.Annotations(0, 12, "bad")))
    with pytest.raises(cfc.InputError, match="contradicts"):
        run(name, raw, sfreq=100)


@with_band
def test_epochs_under_three_cycles_are_refused(name):
    with pytest.raises(cfc.InputError, match=r"are needed|No window of 4 s fits"):
        run(name, mne.make_fixed_length_epochs(recording(name), 0.25))


@on_channels
def test_too_many_samples_are_refused_with_an_estimate(name):
    endless = np.broadcast_to(np.float32(1), (2, 3_000_000_000))
    with pytest.raises(cfc.InputError, match=r"exceed the limit.* about 48\.0 GB"):
        ENTRY_POINTS[name](endless, SLOW, sfreq=SFREQ)


@with_band
def test_a_band_that_a_filter_emptied_gets_no_value_though_the_header_is_silent(name):
    raw = recording(name)
    silent = like(raw, mne.filter.filter_data(raw.get_data(), SFREQ, 35, None, verbose="error"))
    texts, result = warnings_of(name, silent)
    assert "There is nothing around" in texts or "high-pass" in texts
    if name in ("Harmoni", "analytic_signal", "waveform_shape"):  # These are signals and weights.
        return
    if name == "cycle_features":
        assert result.empty
        return
    if name.startswith("analyze"):
        result = next(part for key, part in result["results"].items() if key.measure == "cross")
    values = {
        "find_interactions": lambda: result["table"]["strength"],
        "harmonic_decay": lambda: result.exponent,
        "bispectrum": lambda: np.abs(arrays_in(result)[0]),
        "classify_pac": lambda: result["pac"],
        "classify_edges": lambda: result.query("network == 'cross'")["before"],
    }
    first = np.asarray(values.get(name, lambda: arrays_in(result)[0])(), float)
    assert np.isnan(first).all()
