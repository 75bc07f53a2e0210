"""A methods paragraph with an analysis's real parameters."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from .._core.band_pairs import BandPair
from .._core.errors import list_names
from ..source.inverse import LAMBDA2, LOADING

if TYPE_CHECKING:
    from .result import Analysis

_REFERENCES = {
    "Bigdely-Shamlo": "Bigdely-Shamlo N et al. (2015). Frontiers in Neuroinformatics 9:16.",
    "Dellavale": "Dellavale D et al. (2020). Physical Review E 102:062401.",
    "Cole": "Cole S, Voytek B (2019). Journal of Neurophysiology 122:849-861.",
    "Desikan": "Desikan RS et al. (2006). NeuroImage 31:968-980.",
    "Fabus": "Fabus MS, Woolrich MW, Warnaby CW, Quinn AJ (2022). IEEE Open Journal of Signal "
    "Processing 3:320-334.",
    "Freedman": "Freedman D, Lane D (1983). Journal of Business and Economic Statistics 1:292-298.",
    "Gramfort": "Gramfort A et al. (2013). Frontiers in Neuroscience 7:267.",
    "Hipp": "Hipp JF et al. (2012). Nature Neuroscience 15:884-890.",
    "Idaji": "Idaji MJ et al. (2022). NeuroImage 252:119053.",
    "Ince": "Ince RAA, Paton AT, Kay JW, Schyns PG (2021). eLife 10:e62461.",
    "Jurkiewicz": "Jurkiewicz GJ, Hunt MJ, Żygierewicz J (2020). Neuroinformatics 19:319-345.",
    "Pascual-Marqui": "Pascual-Marqui RD (2007). arXiv:0710.3341.",
    "Schaefer": "Schaefer A et al. (2018). Cerebral Cortex 28:3095-3114.",
    "Smith": "Smith NJ, Kutas M (2015). Psychophysiology 52:169-181.",
    "Staresina": "Staresina BP et al. (2015). Nature Neuroscience 18:1679-1686.",
    "Van Veen": "Van Veen BD et al. (1997). IEEE Transactions on Biomedical Engineering "
    "44:867-880.",
    "Westfall": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley.",
}
_IF_RUN = {
    "waveform": "Each signal's rhythm was tested for harmonic structure (Fabus et al. 2022) with "
    "an eighth-order Butterworth band-pass, and its harmonicity was measured with the Time Locked "
    "Index (Dellavale et al. 2020).",
    "tli": "The index was also mapped over pairs of frequencies, without a test.",
    "pac": "Between signals, the fast power was tested against each slow phase (mne-cfcharm's own "
    "procedure).",
    "vertex_map": "Each source's coherence with its own harmonic was mapped.",
}
_IF_WARNED = {
    "heartbeat": " The mean heartbeat was subtracted at each beat.",
    "loud-spans": " Spans of over five times the usual amplitude were left out.",
}
_INVERSES = {
    "eLORETA": f"eLORETA (Pascual-Marqui 2007; λ² = {LAMBDA2:g})",
    "lcmv": f"an LCMV beamformer (Van Veen et al. 1997; unit noise gain, {LOADING:.0%} loading)",
    **{name: f"{name} (λ² = {LAMBDA2:g})" for name in ("sLORETA", "dSPM", "MNE")},
}
_DIRECTIONS = {
    "surface": "normal to the cortex",
    "volume": "in each source's strongest direction",
    "mixed": "normal to the cortex, and elsewhere in the strongest direction,",
}
#: A saved analysis of these versions is described by the rules that made it.
_EARLIER = ("0.1.0", "0.2.0")
_BAND_ORIGINS = {
    "peak": ", set from the spectral peak",
    "table": ", set for this person",
    "person": ", set from the peak of this person's recordings",
    "narrowed": ", narrowed from a wider band",
}
_HEADS = {
    "builtin": "a three-layer boundary-element model of the fsaverage template (8196 cortical "
    "sources; outer skull derived from the inner skull and scalp)",
    "fsaverage": "MNE's three-layer boundary-element model of the fsaverage template",
    "forward": "the study's own forward model",
}
#: A number or a band, but no part of a version or a name.
_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?(?:-\d+(?:\.\d+)?)?|none(?= of))(?!\w|\.\d)")


def methods_text(analysis: "Analysis") -> tuple[str, list[str]]:
    """Return the paragraph, and the references that it cites."""
    quality, versions = analysis.quality, analysis.versions
    sentences = [
        f"We analysed {quality['seconds']:.0f} s of clean data from {quality['n_channels']} "
        f"signals at {quality['sfreq']:g} Hz with mne-cfcharm {versions['mne-cfcharm']} and "
        f"MNE-Python {versions['mne']} (Gramfort et al. 2013)."
    ]
    rate = quality.get("analysed_sfreq", quality["sfreq"])
    if rate != quality["sfreq"]:
        sentences.append(f"The data were low-passed and decimated to {rate:g} Hz.")
    if "prepare" in analysis.parameters:
        sentences.append("The recording was first prepared by the study's own function.")
    sentences += [_trials(analysis), _screening(analysis), _source_space(analysis)]
    sentences += [_networks(analysis), _verdicts(analysis)]
    ran = {key.measure for key in analysis.results}
    sentences += [text for measure, text in _IF_RUN.items() if measure in ran]
    if quality.get("hum_removed"):
        lines = ", ".join(f"{hz:g}" for hz in quality["hum_removed"])
        sentences.append(
            f"Where it lay in a band, mains hum at {lines} Hz was fitted in 2 s windows and "
            "subtracted."
        )
    if quality.get("responses_removed"):
        sentences.append(
            "For the search and the edges' verdicts, the responses to the marked events "
            f"({', '.join(quality['responses_removed'])}) were fitted by regression (Smith and "
            "Kutas 2015) and subtracted."
        )
    sentences += dict.fromkeys(result.methods() for result in analysis._pooled().values())
    return with_references(sentences)


def merged_methods(paragraphs: list[str]) -> str:
    """Return one paragraph that is true of many recordings.

    Numbers that differ become their range, and a sentence that holds for some says for how many.
    """
    versions: dict[tuple[str, ...], list[list[str]]] = {}
    places: dict[tuple[str, ...], int] = {}
    for paragraph in paragraphs:
        paragraph = re.sub(r"seed \d+", "a seed for each recording", paragraph)
        sentences = dict.fromkeys(re.split(r"(?<=\.) (?=[A-Z])", paragraph))
        for place, sentence in enumerate(sentences):
            parts = _NUMBER.split(sentence)
            versions.setdefault(tuple(parts[::2]), []).append(parts[1::2])
            places.setdefault(tuple(parts[::2]), place)
    merged = []
    for words in sorted(versions, key=places.__getitem__):
        rows = versions[words]
        ranges = [_range_of(numbers) for numbers in zip(*rows, strict=True)]
        sentence = "".join(map(str.__add__, words, [*ranges, ""]))
        if len(rows) < len(paragraphs):
            sentence = f"{sentence[:-1]} (in {len(rows)} of {len(paragraphs)} recordings)."
        merged.append(sentence)
    return " ".join(merged)


def _range_of(numbers: tuple[str, ...]) -> str:
    def size(text: str) -> list[float]:
        return [float(part) for part in text.replace("none", "0").split("-")]

    return " to ".join(dict.fromkeys([min(numbers, key=size), max(numbers, key=size)]))


def with_references(sentences: list[str]) -> tuple[str, list[str]]:
    """Return the sentences as one paragraph, and the references that it cites."""
    text = " ".join(filter(None, sentences))
    return text, [entry for name, entry in _REFERENCES.items() if f"{name} " in text]


def _trials(analysis: "Analysis") -> str:
    ends = zip(("from", "until"), analysis.parameters.get("trial_window", []), strict=False)
    window = "".join(f" {word} {time:g} s" for word, time in ends if time is not None)
    if not analysis.conditions:
        return f"The epochs were used{window}." if window else ""
    events = analysis.parameters.get("conditions", {})
    names = [
        name + f" ({', '.join(events[name])})" if events.get(name, [name]) != [name] else name
        for name in analysis.conditions
    ]
    if analysis.parameters.get("baseline"):
        names, (start, stop) = names[1:], analysis.parameters["baseline"]
        window += f", with a baseline from {start:g} s until {stop:g} s"
    return (
        f"Only the trials of {list_names(names, 99)} were used{window}. Each condition's own "
        "values came from equal amounts of data."
    )


def _screening(analysis: "Analysis") -> str:
    if analysis.screening is None:
        return ""
    left_out = [
        name for name in analysis.screening.bads if name in analysis.quality["channels_left_out"]
    ]
    warned = {getattr(text, "code", "") for text in analysis.warnings}
    further = ""
    if analysis.versions["mne-cfcharm"] not in _EARLIER:
        further = "".join(text for code, text in _IF_WARNED.items() if code in warned)
    return (
        "Channels were screened for faults with criteria adapted from PREP (Bigdely-Shamlo et al. "
        f"2015), and {len(left_out) or 'none'} of them left out.{further}"
    )


def _networks(analysis: "Analysis") -> str:
    is_imaginary = analysis.parameters["within"] == "imcoh"
    within = "absolute imaginary coherence" if is_imaginary else "coherence"
    pairs = "; and into ".join(map(_describe_pair, analysis.pairs))
    ratio = "m:n" if any(pair.m > 1 for pair in analysis.pairs) else "1:n"
    return (
        "Signals were filtered (fourth-order Butterworth band-pass, forward and "
        f"backward) into {pairs}. Synchrony was the {within} within a band and the {ratio} "
        "coherence across the bands, before and after removing each signal's own harmonic with "
        "Harmoni (Idaji et al. 2022), solved in closed form."
    )


def _describe_pair(pair: BandPair) -> str:
    ratio = f"m = {pair.m}, n = {pair.n}" if pair.m > 1 else f"n = {pair.n}"
    return f"{pair} ({ratio}{_BAND_ORIGINS.get(pair.slow_from, '')})"


def _verdicts(analysis: "Analysis") -> str:
    settings = analysis.parameters
    alpha = settings.get("pair_alpha", settings["alpha"])
    level = f"family-wise α = {alpha:g} for each network"
    is_earlier = analysis.versions["mne-cfcharm"] in _EARLIER
    if not is_earlier:
        level = f"family-wise α = {alpha:g} over all genuine findings of the analysis"
    elif alpha != settings["alpha"]:
        level += f", since the rhythms shared {settings['alpha']:g}"
    exceeded = "it exceeded the largest harmonic compatible with the data"
    further = ""
    if settings["leakage"] and is_earlier:
        exceeded += ", allowing for leakage,"
        if analysis.interactions is not None:
            further = ", and a genuine interaction accounted for at least half of it"
    elif settings["leakage"]:
        exceeded = "the part of it that ran through a genuine interaction exceeded the rest"
    text = (
        f"An edge was called genuine if {exceeded} by more than the maximum over edges in "
        f"{settings['n_shifts']} circular time shifts (mne-cfcharm's own procedure; {level}; seed "
        f"{settings['seed']}){further}"
    )
    if all(pair.m == 1 for pair in analysis.pairs):
        return f"{text}."
    other_rule = "to end in a signal whose fast band was locked to no slower band of its own"
    if settings["leakage"]:
        other_rule = "to be accounted for by a genuine interaction"
    return (
        f"{text}. At m:n, that rule and Harmoni took the slow band divided by m as the "
        "fundamental. An edge between the slow and the fast band had instead to exceed those "
        f"shifts as it was, and {other_rule}."
    )


def _source_space(analysis: "Analysis") -> str:
    parc, head = analysis.parameters["parc"], analysis.parameters["head"]
    if parc is None:
        return ""
    atlas = "a custom atlas"
    if "schaefer" in Path(parc).name.lower():
        atlas = "the Schaefer atlas (Schaefer et al. 2018)"
    elif parc == "aparc" or parc.endswith("h.aparc.annot"):
        atlas = "the Desikan-Killiany atlas (Desikan et al. 2006)"
    labels = (
        f"Each of {len(analysis.names)} labels of {atlas} was reduced to the first SVD component "
        "of its broadband activity."
    )
    if head not in (*_HEADS, "inverse"):
        return labels
    settings = analysis.parameters
    method = settings.get("method", "prepared" if head == "inverse" else "eLORETA")
    direction = _DIRECTIONS["volume" if method == "lcmv" else settings.get("sources", "surface")]
    if head == "inverse":
        how = "as prepared" if method in ("prepared", "lcmv") else f"as {_INVERSES[method]}"
        return f"Activity was estimated with the study's own inverse operator, {how}. {labels}"
    noise = "a measured" if settings.get("noise_cov") else "a white"
    return (
        f"Activity {direction} was estimated with {_INVERSES[method]}, {noise} noise covariance "
        f"and {_HEADS[head]}. {labels}"
    )
