"""``mne-cfcharm run`` and ``demo``: one recording, and the flags that stand for ``analyze``."""

import argparse
import inspect
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core.files import check_writable, output_set, write_csv
from .._core.messages import logger, reporting

if TYPE_CHECKING:
    from ..analysis.result import Analysis

_LEAKAGE = {"auto": "auto", "yes": True, "no": False}
_OPTIONAL = ("comparisons.csv", "strengths.csv", "spindles.csv", "sleep_events.csv", "cleaning.csv")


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
        help="compare these annotations, events or stimulus codes, each with the first; name and "
        "join them as in rest=T0 move=T1,T2",
    )
    add("--tmin", type=float, metavar="S", help="where each trial starts, from its event")
    add("--tmax", type=float, metavar="S", help="where it ends (default: with its annotation)")
    add(
        "--baseline",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="compare each condition with this window of the trials, which is as long as theirs",
    )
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
    add("--leakage", choices=tuple(_LEAKAGE), help="whether channels share sources (default: auto)")
    add(
        "--clean",
        action="store_true",
        help="first interpolate bad channels, and remove eye and heart components",
    )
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
    add("--quiet", dest="verbose", action="store_const", const="warning", help="print no progress")


def analysis_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for ``analyze``."""
    from ..analysis.analyze import analyze

    known = inspect.signature(analyze).parameters
    options = {name: value for name, value in vars(args).items() if name in known}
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
    return options


def add_run_command(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("run", help="analyse one recording")
    parser.add_argument("file", type=Path, help="FIF, EDF, BDF, BrainVision, EEGLAB, ...")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
    add_analysis_options(parser)
    parser.set_defaults(run=_run_recording)


def output_paths(out: Path, stem: str, overwrite: bool) -> list[Path]:
    """Return the files to write, if all of them can be."""
    names = (
        f"{stem}-cfc.h5",
        "interactions.csv",
        "edges.csv",
        "labels.csv",
        "screening.csv",
        "report.html",
    )
    return [check_writable(out / name, overwrite) for name in names]


def write_outputs(analysis: "Analysis", paths: list[Path], title: str, overwrite: bool) -> None:
    """Write the result, its tables and its report, as a set or not at all."""
    from ..analysis.pages import save_report

    result, *_, report = paths
    outdated = [*(path.name for path in paths), *_OPTIONAL] if overwrite else []
    with output_set(result.parent, overwrite, outdated) as draft:
        analysis.save(draft / result.name)
        for name, table in (analysis.tables() | {"edges": analysis.edges()}).items():
            write_csv(table, draft / f"{name}.csv", overwrite=False)
        logger.info("Drawing the report.")
        save_report(analysis.report(title=title), draft / report.name, overwrite=False)


def print_summary(analysis: "Analysis") -> None:
    """Print the interactions and, between signals that are not mixed, the edges' verdicts."""
    from ..interactions.result import count_in_words, short_table

    for pair in analysis.pairs:
        rows = analysis.select(pair).get("interactions").to_data_frame()
        print(f"\nInteractions at {pair}: {count_in_words(rows)}")
        if len(rows):
            print(short_table(rows).to_string(float_format="%.3f"))
        if "genuine" not in set(rows["verdict"]):
            print(analysis.select(pair).get("interactions").power_in_words())
        for test in analysis.select(pair).comparisons.values():
            print("{Test}: {Differences}".format(**test.summary()))
    if not analysis.parameters["leakage"]:
        counts = analysis.counts().rename_axis(columns="Edges")
        counts.index.names = [None] * counts.index.nlevels
        print(f"\n{counts.to_string()}")


def _run_recording(args: argparse.Namespace) -> None:
    from ..analysis.analyze import analyze
    from ..cohort.recordings import open_recording
    from ..io.naming import name_recording

    paths = output_paths(args.out, Path(args.file.name.removesuffix(".gz")).stem, args.overwrite)
    options: dict[str, Any] = {"n_jobs": -1} | analysis_options(args)
    with reporting(options.pop("verbose", None)) as warnings:
        file = args.file.expanduser().absolute()
        analysis = analyze(open_recording(name_recording(file, Path(file.name))), **options)
        analysis.warnings = warnings
        write_outputs(analysis, paths, args.file.name, args.overwrite)
    print_summary(analysis)
    print(f"\nOpen {paths[-1]}. The result and the tables are beside it.")


def add_demo_command(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("demo", help="analyse a simulated 64-channel recording")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where to write (default: a new cfcharm-demo folder)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier demo")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="another simulation")
    parser.set_defaults(run=_run_demo)


def _run_demo(args: argparse.Namespace) -> None:
    paths = output_paths(args.out or _new_folder(args.overwrite), "demo", args.overwrite)
    print("Simulating two minutes of 64-channel EEG, on another head than analyses it.", flush=True)
    _get_ready()
    import numpy as np

    from ..analysis.analyze import analyze
    from ..simulation.interactions import interaction_scenario

    raw, truth = interaction_scenario("phase", duration=120, sfreq=256, rng=args.seed)
    analysis = analyze(raw, slow=(8, 12), n_jobs=-1, rng=args.seed)
    write_outputs(analysis, paths, "mne-cfcharm demo", args.overwrite)
    print_summary(analysis)
    assert analysis.interactions is not None
    verdicts, places = analysis.interactions.table["verdict"], analysis.interactions.positions
    print("\nPlanted: an alpha rhythm that drives a beta source elsewhere")
    if len(places):
        errors = 1000 * np.linalg.norm(places - truth.positions[0], axis=2)
        row = int(errors.sum(axis=1).argmin())
        slow, fast = errors[row]
        print(f"Found:   {verdicts[row]} (row {row}; placed {slow:.0f} and {fast:.0f} mm off)")
    print("Planted: three alpha rhythms, each with a harmonic of its own")
    print(f"Found:   harmonic ({(verdicts == 'harmonic').sum()} rows)")
    print(f"\nOpen {paths[-1]}. The result and the tables are beside it.")


def _get_ready() -> None:
    """On a first run, import and compile while child processes build the head model."""
    from ..source.head import forward_file, get_head, template_sites

    with ThreadPoolExecutor(1) as pool:
        head = pool.submit(forward_file, get_head("builtin"), template_sites())
        from ..analysis.analyze import analyze
        from ..simulation.scenarios import toy_scenario

        if not head.done():
            raw = toy_scenario(1, duration=20, rng=0)[0]
            analyze(raw, slow=(8, 12), parc=None, rng=0, verbose="error")
        head.result()


def _new_folder(overwrite: bool) -> Path:
    folder, number = Path("cfcharm-demo"), 1
    while folder.exists() and not overwrite:
        number += 1
        folder = Path(f"cfcharm-demo-{number}")
    return folder
