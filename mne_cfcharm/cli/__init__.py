"""The ``mne-cfcharm`` command: parse it, and turn a user's mistake into one plain line."""

import argparse
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._core.errors import CfcWarning, InputError
from .cohort import add_cohort_command, add_lemon_command
from .run import add_demo_command, add_run_command


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mne-cfcharm: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser: argparse.ArgumentParser = _Parser(
        prog="mne-cfcharm",
        description="Tell cross-frequency interactions from the harmonics of one rhythm.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True)
    for add_command in (add_demo_command, add_run_command, add_cohort_command, add_lemon_command):
        add_command(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = build_parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "agg")
    # A scheduler's kill then unwinds as Ctrl-C does, and drafts are removed.
    handles_signals = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler) if handles_signals else None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CfcWarning)
            warnings.showwarning = _show_warning
            return args.run(args) or 0
    except (InputError, OSError) as error:
        _say("error", error)
    except MemoryError:
        _say("error", "Out of memory. Use fewer channels, jobs or frequencies, or shorter data.")
    except KeyboardInterrupt:
        _say("stopped", "Files that were already finished are whole.")
        return 130
    finally:
        if earlier is not None:
            signal.signal(signal.SIGTERM, earlier)
    return 1


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: object) -> None:
    print(f"mne-cfcharm: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
