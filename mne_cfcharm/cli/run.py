"""``mne-cfcharm run``: one recording."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..utils.files import check_writable, output_set, write_csv
from ..utils.messages import logger, reporting
from .options import add_analysis_options, analysis_options

if TYPE_CHECKING:
    from ..pipeline.result import Analysis


_OPTIONAL = ("comparisons.csv", "strengths.csv", "spindles.csv", "sleep_events.csv")


def add_command(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("run", help="analyse one recording")
    parser.add_argument("file", type=Path, help="FIF, EDF, BDF, BrainVision, EEGLAB, ...")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
    add_analysis_options(parser)
    parser.set_defaults(run=_run)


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
    from ..report.pages import save_report

    result, *_, report = paths
    with output_set(
        result.parent, overwrite, [*(path.name for path in paths), *_OPTIONAL] * overwrite
    ) as draft:
        analysis.save(draft / result.name)
        for name, table in (analysis.tables() | {"edges": analysis.edges()}).items():
            write_csv(table, draft / f"{name}.csv", overwrite=False)
        logger.info("Drawing the report.")
        save_report(analysis.report(title=title), draft / report.name, overwrite=False)


def print_summary(analysis: "Analysis") -> None:
    """Print the interactions, and the count of each verdict among the edges."""
    from ..results.interaction_report import count_in_words, short_table

    for pair in analysis.pairs:
        rows = analysis.select(pair).get("interactions").to_data_frame()
        print(f"\nInteractions at {pair}: {count_in_words(rows)}")
        if len(rows):
            print(short_table(rows).to_string(float_format="%.3f"))
        for test in analysis.select(pair).comparisons.values():
            print("{Test}: {Differences}".format(**test.summary()))
    counts = analysis.counts().rename_axis(columns="Edges")
    counts.index.names = [None] * counts.index.nlevels
    print(f"\n{counts.to_string()}")


def _run(args: argparse.Namespace) -> None:
    from ..cohort.naming import name_recording
    from ..cohort.opening import open_recording
    from ..pipeline.analysis import analyze

    paths = output_paths(args.out, Path(args.file.name.removesuffix(".gz")).stem, args.overwrite)
    options: dict[str, Any] = {"n_jobs": -1} | analysis_options(args)
    with reporting(options.pop("verbose", None)) as kept:
        file = args.file.expanduser().absolute()
        analysis = analyze(open_recording(name_recording(file, Path(file.name))), **options)
        analysis.warnings = kept
        write_outputs(analysis, paths, args.file.name, args.overwrite)
    print_summary(analysis)
    print(f"\nOpen {paths[-1]}. The result and the tables are beside it.")
