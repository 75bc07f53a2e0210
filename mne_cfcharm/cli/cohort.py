"""``mne-cfcharm cohort`` and ``lemon``."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from .run import add_analysis_options, analysis_options

if TYPE_CHECKING:
    from ..group.result import GroupAnalysis

_BYTES_A_PROCESS = 1.5e9


def add_cohort_command(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add ``cohort`` and its options."""
    parser = subparsers.add_parser(
        "cohort",
        help="analyse many recordings, and the group",
        description="Analyse many recordings, and then the group. A second run does only what is "
        "new, changed or failed. The exit status is 1 if a recording failed.",
    )
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a BIDS root, folders or files")
    _add_run_options(parser)
    chosen = parser.add_argument_group("which recordings")
    chosen.add_argument(
        "--pattern", help="how file names tell who is who, such as 'S{subject}R{task}.edf'"
    )
    for entity in ("subject", "session", "task"):
        chosen.add_argument(
            f"--{entity}", nargs="+", action="extend", metavar="LABEL", help=f"only these {entity}s"
        )
    chosen.add_argument("--datatype", choices=("eeg", "meg", "ieeg"), help="only these recordings")
    group = parser.add_argument_group("group tests")
    group.add_argument(
        "--contrast",
        nargs="+",
        action="append",
        metavar="WORD",
        help="a column and its values, as in 'task EO EC' (tests EC - EO), 'task rest=1 sums=2' or "
        "'dose low mid high'; two of those, as in 'group A B by session pre post'; or 'chance', "
        "which asks if there is any coupling; may be repeated",
    )
    for flag, text in (
        ("--predictor", "test a number of the participants table"),
        ("--covariate", "allow for a column of that table"),
    ):
        group.add_argument(flag, action="append", metavar="COLUMN", help=text)
    group.add_argument(
        "--region",
        nargs="+",
        action="append",
        metavar="NAME",
        help="test a region: its name, then its labels, or its edges as SOURCE,TARGET",
    )
    group.add_argument(
        "--correction",
        choices=("auto", "bonferroni", "fdr", "permutation", "none"),
        default="auto",
        help="auto is bonferroni for paired tests and permutation for groups (default: auto)",
    )
    group.add_argument(
        "--diagonal", action="store_true", help="test Harmoni's effect on the diagonal too"
    )
    add_analysis_options(parser)
    parser.set_defaults(run=_run_cohort)


def add_lemon_command(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add ``lemon`` and its options."""
    parser = subparsers.add_parser(
        "lemon",
        help="repeat the Harmoni paper's analysis of the LEMON data set",
        description="Download the eyes-closed recordings of the Harmoni paper's 81 people (about "
        "2.5 GB), analyse them as the paper does, and compare with its figures. This has been run "
        "on simulated files only.",
    )
    _add_run_options(parser)
    data = parser.add_argument_group("the data set")
    data.add_argument("--data", metavar="DIR", help="the local copy (default: in the cache)")
    data.add_argument("--url", help="download from this mirror")
    data.add_argument("--no-download", action="store_true", help="use the local copy only")
    data.add_argument("--limit", type=int, metavar="N", help="only the first N people")
    data.add_argument(
        "--eyes-open", action="store_true", help="also contrast eyes open with closed"
    )
    add_analysis_options(parser)
    parser.set_defaults(run=_run_lemon, parc="schaefer100")


def _run_cohort(args: argparse.Namespace) -> int:
    from ..cohort.running import run_cohort

    group = run_cohort(
        args.inputs,
        args.out,
        pattern=args.pattern,
        subjects=args.subject,
        sessions=args.session,
        tasks=args.task,
        datatype=args.datatype,
        contrasts=args.contrast,
        predictors=args.predictor,
        covariates=args.covariate,
        regions={name: [m.split(",") for m in members] for name, *members in args.region or ()},
        correction=args.correction,
        diagonal=args.diagonal,
        **_run_options(args),
    )
    return _conclude(group)


def _run_lemon(args: argparse.Namespace) -> int:
    from ..cohort.lemon import reanalyze_lemon
    from ..datasets.lemon.readers import URL

    group = reanalyze_lemon(
        args.out,
        path=args.data,
        limit=args.limit,
        eyes_open=args.eyes_open,
        download=not args.no_download,
        url=args.url or URL,
        **_run_options(args),
    )
    assert group.comparison is not None
    print(group.comparison.to_string(index=False, na_rep="", float_format="{:g}".format))
    return _conclude(group)


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of every command that runs a cohort."""
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for all results")
    parser.add_argument(
        "--participants", metavar="TABLE", help="CSV, TSV or Excel, for groups and personal bands"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--overwrite", action="store_true", help="repeat finished recordings too")


def _run_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return what :func:`_add_run_options` and the analysis options ask for."""
    shared = {name: getattr(args, name) for name in ("participants", "scheduler", "overwrite")}
    return {"n_jobs": _default_jobs()} | analysis_options(args) | shared


def _conclude(group: "GroupAnalysis") -> int:
    """Print what became of the recordings, and return the exit status."""
    counts = group.recordings.status.value_counts()
    statuses = ("done", "skipped", "failed")
    print(", ".join(f"{counts.get(status, 0)} {status}" for status in statuses))
    for row in group.recordings.query("status == 'failed'").itertuples():
        print(f"mne-cfcharm: failed: {row.input}: {row.message}", file=sys.stderr)
    return int("failed" in counts)


def _default_jobs() -> int:
    """Return a process for each core, as far as the memory goes."""
    import joblib

    from .._core.memory import free_memory

    return max(min(joblib.cpu_count(), int(free_memory() / _BYTES_A_PROCESS)), 1)
