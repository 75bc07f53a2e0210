"""``mne-cfcharm demo``: a simulated recording whose answer is known."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .run import output_paths, print_summary, write_outputs


def add_command(subparsers: Any) -> None:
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
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    paths = output_paths(args.out or _new_folder(args.overwrite), "demo", args.overwrite)
    print("Simulating two minutes of 64-channel EEG, on another head than analyses it.", flush=True)
    _get_ready()
    import numpy as np

    from ..pipeline.analysis import analyze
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
        print(
            f"Found:   {verdicts[row]} (row {row}; its ends are {slow:.0f} and {fast:.0f} mm off)"
        )
    print("Planted: three alpha rhythms, each with a harmonic of its own")
    print(f"Found:   harmonic ({(verdicts == 'harmonic').sum()} rows)")
    print(f"\nOpen {paths[-1]}. The result and the tables are beside it.")


def _get_ready() -> None:
    """On a first run, import and compile while child processes build the head model."""
    from ..source.head import forward_file, get_head, template_sites

    with ThreadPoolExecutor(1) as pool:
        head = pool.submit(forward_file, get_head("builtin"), template_sites())
        from ..pipeline.analysis import analyze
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
