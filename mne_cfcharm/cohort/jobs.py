"""The work on one recording, which is the same in this process and on a cluster."""

import hashlib
import threading
import time
from contextlib import suppress
from contextvars import Context
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import mne
from filelock import FileLock
from threadpoolctl import threadpool_limits

from ..pipeline.analysis import analyze
from ..source.cache import checksum
from ..utils.errors import InputError
from ..utils.files import atomic_write, check_writable
from ..utils.messages import reporting
from .naming import Recording
from .opening import input_files, open_recording
from .peaks import with_own_peaks
from .records import are_unchanged, describe_files, read_json, write_json

#: The options that name a file, which may be another for each recording.
MODELS = ("forward", "inverse", "noise_cov")
#: Log levels and warning filters belong to the whole process, and the readers depend on them.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    """What became of a recording. ``status`` is "done", "skipped" or "failed"."""

    status: str
    seconds: float = float("nan")
    message: str = ""


@dataclass(frozen=True)
class Job:
    """A recording with the arguments of ``analyze``, and their description for the record."""

    recording: Recording
    out: Path
    options: dict[str, Any]
    parameters: dict[str, Any]
    overwrite: bool
    #: All recordings of its person, if together they set the bands.
    siblings: list[Recording] = field(default_factory=list)

    @property
    def result(self) -> Path:
        """Where the analysis is saved."""
        return self.out / self.recording.result

    @property
    def record(self) -> Path:
        """The JSON file that says what the result was made from."""
        return self.result.with_suffix(".json")

    def inputs(self) -> list[Path]:
        """Return the files that the result is made from."""
        models = [self.options[name] for name in MODELS if self.options[name] is not None]
        files = [file for each in self.siblings or [self.recording] for file in input_files(each)]
        return files + [model for model in models if model.is_file()]


def recording_seed(cohort_seed: int, name: str) -> int:
    """Return a seed that depends on the recording's name, and not on its place or worker."""
    return int.from_bytes(hashlib.sha256(f"{cohort_seed} {name}".encode()).digest()[:6])


def finished(job: Job) -> Outcome | None:
    """Return the earlier outcome, if the result is whole and nothing behind it has changed."""
    if job.overwrite:
        return None
    record, folder = read_json(job.record), job.recording.path.parent
    with suppress(OSError, KeyError, TypeError, ValueError):
        if (
            record["Parameters"] == job.parameters
            and are_unchanged(record["Inputs"], job.inputs(), folder)
            and checksum(job.result) == record["ResultSHA256"]
        ):
            return Outcome("skipped", record["Seconds"], " ".join(record["Warnings"]))
    return None


def run_job(job: Job) -> Outcome:
    """Analyse one recording and save it. A failure is returned, so that the others go on."""
    try:
        job.result.parent.mkdir(parents=True, exist_ok=True)
        # A worker of a killed command may still be at this recording. Wait for it, and look again.
        with FileLock(job.result.with_name(f".{job.result.stem}.lock")), _ONE_AT_A_TIME:
            # A new context keeps the recording's warnings out of the caller's, as on a worker.
            return finished(job) or Context().run(_analyze, job)
    except (InputError, OSError) as error:
        return Outcome("failed", message=str(error))
    except Exception as error:
        return Outcome("failed", message=f"{type(error).__name__}: {error}")


def _analyze(job: Job) -> Outcome:
    started, folder = time.perf_counter(), job.recording.path.parent
    # A result with a record is the cohort's own, and out of date. Any other file is the user's.
    check_writable(job.result, job.overwrite or job.record.exists())
    for draft in job.result.parent.glob(f".partial-*-{job.result.stem}.*"):
        draft.unlink()
    files = job.inputs()
    inputs = describe_files(files, folder)
    # With one thread, sums run in the same order on every worker.
    with reporting("error") as warnings, threadpool_limits(1):
        inst = open_recording(job.recording)
        requests = with_own_peaks(job.options["slow"], job.siblings, job.options["picks"])
        options: dict[str, Any] = job.options | {"slow": requests}
        analysis = analyze(inst, **options)
    parts = [Path(f) for f in inst.filenames[1:] if f] if isinstance(inst, mne.io.BaseRaw) else []
    inputs |= describe_files([part for part in parts if part not in files], folder)
    analysis.warnings = warnings
    seconds = round(time.perf_counter() - started, 2)
    # The record comes first and names the result's checksum: renaming the result is the one step
    # that finishes a recording, wherever the process is killed.
    with atomic_write(job.result, overwrite=True) as draft:
        analysis.save(draft)
        record = {
            "Source": str(job.recording.path),
            "Inputs": inputs,
            "Parameters": job.parameters,
            "ResultSHA256": checksum(draft),
            "Seconds": seconds,
            "Warnings": analysis.warnings,
        }
        write_json(job.record, record)
    return Outcome("done", seconds, " ".join(analysis.warnings))
