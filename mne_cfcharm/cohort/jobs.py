"""The work on each recording, which is the same in local processes and on a cluster."""

import hashlib
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from contextvars import Context
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import joblib
import psutil
from filelock import FileLock
from threadpoolctl import threadpool_limits

from .._core.band_pairs import BandRequest
from .._core.errors import InputError
from .._core.files import atomic_write, check_writable, checksum
from .._core.messages import logger, reporting, unreported, warn
from .._core.parallel import count_jobs, with_progress
from .._core.peaks import RHYTHMS, Spectrum, peak_in, showing
from .._core.typing import Band, Picks
from ..analysis.analyze import analyze
from ..io.convert import as_signals
from ..io.naming import Recording
from ..io.recordings import RawOrEpochs
from .folder import are_unchanged, describe_files, read_json, write_json
from .recordings import Prepare, input_files, open_recording, prepared

if TYPE_CHECKING:
    from distributed import Client

#: The options that name a file, which may be another for each recording.
MODELS = ("forward", "inverse", "noise_cov")
#: Log levels and warning filters belong to the whole process, and the readers depend on them.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    """What became of a recording. ``status`` is "done", "skipped" or "failed"."""

    status: str
    seconds: float = float("nan")
    message: str = ""
    #: What ``clean=True`` removed.
    cleaning: str = ""


_DIED = Outcome(
    "failed",
    message="Its worker was killed, most often for lack of memory. Run again with fewer workers, "
    "or with more memory for each.",
)
#: The place of each job in its list, with its outcome, as they finish.
Outcomes = Iterator[tuple[int, Outcome]]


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
    prepare: Prepare | None = None
    #: The jobs of one run have the same, and share what it has found of their person.
    run: str = ""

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


@contextmanager
def dask_client(scheduler: str | None) -> Iterator["Client | None"]:
    """Yield a client of ``scheduler``, or the user's active client, or None."""
    if scheduler is None:
        yield _active_client()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "mne-cfcharm[dask]".') from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that it prints "
            "at its start, such as tcp://HOST:8786."
        ) from error
    with client:
        yield client


def run_jobs(jobs: list[Job], client: "Client | None", n_jobs: int | None) -> list[Outcome]:
    """Run the jobs that are not finished, on Dask if there is a client, and return all outcomes."""
    earlier = enumerate(map(_finished, jobs))
    outcomes = {place: outcome for place, outcome in earlier if outcome}
    waiting = {place: job for place, job in enumerate(jobs) if place not in outcomes}
    n_people = len({job.recording.subject for job in jobs})
    logger.info(
        f"{len(jobs)} recordings of {n_people} people: {len(outcomes)} finished earlier, "
        f"{len(waiting)} to do{' on Dask' if client else ''}."
    )
    running = _run_on_dask(waiting, client) if client else _run_locally(waiting, n_jobs)
    for place, outcome in with_progress(running, len(waiting), "Recordings"):
        outcomes[place] = outcome
        if outcome.status == "failed":
            logger.info(f"{jobs[place].recording.name} failed: {outcome.message}")
    return [outcomes[place] for place in range(len(jobs))]


def _active_client() -> "Client | None":
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):  # Dask was never imported, or has no client.
        return None


def _run_on_dask(jobs: dict[int, Job], client: "Client") -> Outcomes:
    """Run jobs on a cluster. If workers keep dying, find the job that kills them and go on."""
    blamed = []
    for place, outcome in _on_workers(jobs, client):
        if outcome is _DIED and len(jobs) > 1:
            blamed.append(place)
        else:
            yield place, outcome
    # Dask blames every job that a dead worker held, even those that only waited. Each tries alone.
    for place in blamed:
        yield from _on_workers({place: jobs[place]}, client)


def _on_workers(jobs: dict[int, Job], client: "Client") -> Outcomes:
    from distributed import KilledWorker, as_completed

    futures = client.map(_run_job, list(jobs.values()), pure=False)
    places = {future.key: place for place, future in zip(jobs, futures, strict=True)}
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                yield places[future.key], future.result()
            except KilledWorker:
                yield places[future.key], _DIED
            except Exception as error:
                raise OSError(
                    f"The cluster stopped working ({type(error).__name__}: {error}). Finished "
                    "recordings are kept, so run it again to go on."
                ) from error
            future.release()  # Or Dask would run the job again if its worker died later.
    finally:
        if client.status == "running":
            client.cancel(futures)


def _run_locally(jobs: dict[int, Job], n_jobs: int | None) -> Outcomes:
    """Run jobs through joblib. If a process dies, find the job that killed it and go on."""
    waiting = dict(jobs)
    while waiting:
        try:
            for place, outcome in _in_parallel(waiting, n_jobs):
                del waiting[place]
                yield place, outcome
        except BrokenExecutor:
            # The pool does not say whose process it was. Those that had started try again alone.
            for place in list(waiting)[: joblib.effective_n_jobs(n_jobs)]:
                try:
                    yield from _in_parallel({place: waiting.pop(place)}, n_jobs)
                except BrokenExecutor:
                    yield place, _DIED


def _in_parallel(jobs: dict[int, Job], n_jobs: int | None) -> Outcomes:
    parallel = joblib.Parallel(
        None if n_jobs is None else count_jobs(n_jobs),
        batch_size=1,
        return_as="generator_unordered",
        initializer=_end_with_parent,
    )
    return parallel([joblib.delayed(_numbered)(place, job) for place, job in jobs.items()])


def _end_with_parent() -> None:
    """Let a worker stop once its command is gone. A killed command cannot tell it to."""
    parent = psutil.Process().parent()

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    if parent is not None:
        threading.Thread(target=watch, daemon=True).start()


def _numbered(place: int, job: Job) -> tuple[int, Outcome]:
    return place, _run_job(job)


def _finished(job: Job) -> Outcome | None:
    """Return the earlier outcome, if the result is whole and nothing behind it has changed."""
    if job.overwrite:
        return None
    record = read_json(job.record)
    with suppress(OSError, KeyError, TypeError, ValueError):
        if (
            record["Parameters"] == job.parameters
            and are_unchanged(record["Inputs"], job.inputs(), job.recording.path.parent)
            and checksum(job.result) == record["ResultSHA256"]
        ):
            message = " ".join(record["Warnings"])
            return Outcome("skipped", record["Seconds"], message, record["Cleaning"])
    return None


def _run_job(job: Job) -> Outcome:
    """Analyse one recording and save it. A failure is returned, so that the others go on."""
    try:
        job.result.parent.mkdir(parents=True, exist_ok=True)
        # A worker of a killed command may still be at this recording. Wait for it, and look again.
        with FileLock(job.result.with_name(f".{job.result.stem}.lock")), _ONE_AT_A_TIME:
            # A new context keeps the recording's warnings out of the caller's, as on a worker.
            return _finished(job) or Context().run(_analyze, job)
    except (InputError, OSError) as error:
        return Outcome("failed", message=str(error))
    except Exception as error:
        return Outcome("failed", message=f"{type(error).__name__}: {error}")


def _analyze(job: Job) -> Outcome:
    started = time.perf_counter()
    folder = job.recording.path.parent
    # A result with a record is the cohort's own, and out of date. Any other file is the user's.
    check_writable(job.result, job.overwrite or job.record.exists())
    for draft in job.result.parent.glob(f".partial-*-{job.result.stem}.*"):
        draft.unlink()
    files = job.inputs()
    inputs = describe_files(files, folder)
    # With one thread, sums run in the same order on every worker.
    with reporting("error") as warnings, threadpool_limits(1):
        inst = open_recording(job.recording)
        # Only its reader knows the later parts of a split file.
        parts = [Path(name) for name in getattr(inst, "filenames", ())[1:] if name]
        inst = prepared(inst, job.prepare)
        requests = _with_own_bands(job, inst)
        analysis = analyze(inst, **{**job.options, "slow": requests})
    inputs |= describe_files([part for part in parts if part not in files], folder)
    if job.prepare is not None:
        analysis.parameters["prepare"] = job.parameters["prepare"]
    cleaning = analysis.get("cleaning").describe() if job.options["clean"] else ""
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
            "Cleaning": cleaning,
        }
        write_json(job.record, record)
    return Outcome("done", seconds, " ".join(analysis.warnings), cleaning)


def _of_person(job: Job, own: RawOrEpochs) -> Iterator[RawOrEpochs]:
    """Yield the recordings that set a person's bands. One that cannot be read fails in its job."""
    for recording in job.siblings:
        if recording == job.recording:
            yield own
            continue
        try:
            with unreported():
                inst = prepared(open_recording(recording), job.prepare)
        except (InputError, OSError):
            continue
        yield inst


def _with_own_bands(job: Job, own: RawOrEpochs) -> list[BandRequest]:
    """Give the named rhythms the person's bands. Their first job reads all their recordings."""
    requests: list[BandRequest] = job.options["slow"]
    if not job.siblings:
        return requests
    shared = job.out / job.siblings[0].result.with_name(f".{job.siblings[0].result.stem}.bands")
    shared.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{shared}.lock"):
        bands = read_json(shared).get(job.run)
        if bands is None:
            bands = _peaks(rhythms_to_find(requests), _of_person(job, own), job.options["picks"])
            write_json(shared, {job.run: bands})
    for name, peak in bands.items():
        band, origin = ((peak[0], peak[1]), "person") if peak else (RHYTHMS[name].usual, "fallback")
        if not peak:
            text = f"This person's recordings have no clear {name} peak, so it gets its usual band."
            warn(text, code="no-peak", rhythm=name)
        requests = [
            r._replace(own=band, own_from=origin) if r.slow == name else r for r in requests
        ]
    return requests


def _peaks(
    rhythms: list[str], recordings: Iterable[RawOrEpochs], picks: Picks
) -> dict[str, Band | None]:
    """Return each rhythm's band in the recordings' mean spectrum, or None if it has no peak."""
    spectra: dict[str, list[Spectrum]] = defaultdict(list)
    for inst in recordings:
        with suppress(InputError, OSError), unreported():
            signals = as_signals(inst, None, picks)
            for name in dict.fromkeys(rhythms):
                spectra[name] += [Spectrum.of(showing(signals, name), RHYTHMS[name].search, None)]
    return {name: peak_in(each, RHYTHMS[name].search) for name, each in spectra.items() if each}


def rhythms_to_find(requests: list[BandRequest]) -> list[str]:
    """Return the rhythms that are asked for by name, and have no band from the table."""
    return [each.slow for each in requests if isinstance(each.slow, str) and not each.own]
