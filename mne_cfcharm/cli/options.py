"""The flags that stand for the arguments of ``analyze``."""

import argparse
import re
from typing import Any

_PASSED_ON = [
    "slow",
    "fast",
    "fundamental",
    "harmonic",
    "n",
    "conditions",
    "tmin",
    "tmax",
    "parc",
    "head",
    "forward",
    "inverse",
    "subjects_dir",
    "noise_cov",
    "method",
    "also",
    "phase_freqs",
    "amp_freqs",
    "n_surrogates",
    "alpha",
    "within",
    "leakage",
    "screen",
    "maps",
    "require_rhythm",
    "vertex_map",
    "picks",
    "n_jobs",
    "rng",
]
_LEAKAGE = {"auto": "auto", "yes": True, "no": False}


def add_analysis_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags. One that is not given leaves the default of ``analyze``."""
    group = parser.add_argument_group("analysis", argument_default=argparse.SUPPRESS)
    add = group.add_argument
    band: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LOW", "HIGH")}
    freqs: dict[str, Any] = {"nargs": "+", "type": float, "metavar": "HZ"}
    add(
        "--slow",
        nargs="+",
        action="append",
        metavar="BAND",
        help="LOW HIGH in Hz; delta, theta, alpha (default), mu or beta for the person's peak; or "
        "all. Repeat it for several pairs of bands",
    )
    add(
        "--fast",
        **band,
        action="append",
        help="in Hz (default: from the slow band and --n); a wide, high one is searched for PAC",
    )
    add("--fundamental", **band, help="another name of --slow")
    add("--harmonic", **band, help="another name of --fast")
    add(
        "--n",
        action="append",
        help="which harmonic to study (default: 2), or a ratio such as 2:3; give several as 2,3",
    )
    add(
        "--events",
        dest="conditions",
        nargs="+",
        metavar="EVENT",
        help="compare these annotations or events, each with the first; name and "
        "join them as in rest=T0 move=T1,T2",
    )
    add("--tmin", type=float, metavar="S", help="where each trial starts, from its event")
    add("--tmax", type=float, metavar="S", help="where it ends (default: with its annotation)")
    add("--parc", help="aparc (default), schaefer100, an .annot, .mgz or .nii file, or none")
    add("--head", choices=("builtin", "fsaverage"), help="the template head (default: builtin)")
    add("--forward", metavar="FILE", help="your own forward model; MEG needs this or --inverse")
    add("--inverse", metavar="FILE", help="your own inverse operator")
    add("--noise-cov", metavar="FILE", help="the sensors' noise covariance (default: white)")
    add("--method", help="eLORETA (default), sLORETA, dSPM, MNE or lcmv")
    add("--subjects-dir", metavar="DIR", help="FreeSurfer's folder of subjects")
    add("--picks", nargs="+", metavar="NAME", help="the channels or channel types to use")
    add("--phase-freqs", **freqs, help="the maps' slow frequencies")
    add("--amp-freqs", **freqs, help="the maps' fast frequencies")
    add("--n-surrogates", type=int, metavar="N", help="the eMI's surrogates (default: 200)")
    add("--alpha", type=float, help="the family-wise error (default: 0.05)")
    add("--within", choices=("auto", "imcoh", "coh"), help="the measure within a band")
    add("--leakage", choices=tuple(_LEAKAGE), help="whether channels are mixed (default: auto)")
    add("--no-screen", dest="screen", action="store_false", help="do not look for faulty channels")
    add("--no-maps", dest="maps", action="store_false", help="leave out the TLI and eMI maps")
    add(
        "--no-rhythm-test",
        dest="require_rhythm",
        action="store_false",
        help="map the eMI at every slow frequency",
    )
    add("--vertex-map", action="store_true", help="also map the local coupling of every vertex")
    add(
        "--also",
        nargs="+",
        metavar="MEASURE",
        help="cycles, envelopes, spindles, or a comodulogram's method such as tort, glm or dar",
    )
    add("--n-jobs", type=int, metavar="N", help="the cores to use; -1 is all")
    add("--seed", "--rng", dest="rng", type=int, metavar="N", help="the seed of the surrogates")
    add("--quiet", action="store_true", help="print no progress")


def analysis_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for ``analyze``."""
    options = {name: getattr(args, name) for name in _PASSED_ON if hasattr(args, name)}
    options |= {key: tuple(options[key]) for key in ("fundamental", "harmonic") if key in options}
    if "slow" in options:
        options["slow"] = [words[0] if len(words) == 1 else words for words in options["slow"]]
    if "conditions" in options:
        words = [
            re.fullmatch(r"(?:([\w -]+)=(?!=))?(.*)", word, re.DOTALL)
            for word in options["conditions"]
        ]
        options["conditions"] = {}
        for name, key in (word.groups() for word in words if word):
            keys = options["conditions"].setdefault(name or key, [])
            keys += key.split(",") if name else [key]
    if "n" in options:
        ratios = [
            int(word) if word.isdigit() else word for word in ",".join(options["n"]).split(",")
        ]
        options["n"] = ratios[0] if len(ratios) == 1 else ratios
    if "leakage" in options:
        options["leakage"] = _LEAKAGE[options["leakage"]]
    if options.get("parc", "").lower() == "none":
        options["parc"] = None
    return options | ({"verbose": "warning"} if hasattr(args, "quiet") else {})
