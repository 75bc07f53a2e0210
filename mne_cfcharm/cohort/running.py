"""From many recordings, or their saved results, to a group report."""

import difflib
import inspect
import os
from collections import Counter, defaultdict
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd

from .._core.band_pairs import BandRequest, check_slow, request_pairs
from .._core.errors import InputError, as_seed, list_names
from .._core.files import checksum, output_set, write_csv
from .._core.messages import logger, reporting, warn
from .._core.parallel import count_jobs
from .._core.typing import Band, PathLike, Rng, Verbose
from ..analysis.analyze import analyze
from ..analysis.measures import choose_measures
from ..analysis.pages import save_report
from ..analysis.result import read_analysis
from ..group.design import Participants, Questions, match_people, own_bands
from ..group.effects import Settings, check_regions
from ..group.result import GroupAnalysis
from ..group.summarize import summarize
from ..io.naming import Recording, recordings_table
from ..io.trials import read_conditions
from ..screening import cleaning
from ..source.atlas import VOLUME_FILES
from . import folder
from .jobs import MODELS, Job, Outcome, dask_client, recording_seed, rhythms_to_find, run_jobs
from .recordings import Inputs, Labels, Prepare, as_paths, find_recordings, is_bids_root, select


def run_cohort(
    inputs: Inputs,
    out: PathLike,
    *,
    pattern: str | None = None,
    subjects: Labels = None,
    sessions: Labels = None,
    tasks: Labels = None,
    datatype: str | None = None,
    prepare: Prepare | None = None,
    participants: Participants = None,
    contrasts: Any = None,
    predictors: Labels = None,
    covariates: Labels = None,
    regions: dict[str, Any] | None = None,
    correction: str = "auto",
    diagonal: bool = False,
    n_permutations: int = 2000,
    report: bool = True,
    scheduler: str | None = None,
    overwrite: bool = False,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
    **options: Any,
) -> GroupAnalysis:
    """Analyse many recordings, and then the group.

    A recording that fails is reported, and the others go on. A second run skips what is finished,
    and repeats a recording whose files or parameters have changed. A rhythm that is named gets one
    band for each person, from the mean spectrum of their recordings.

    Parameters
    ----------
    inputs : path-like | list of path-like
        A BIDS root, or folders and files. Folders are searched at any depth.
    out : path-like
        The folder for one result a recording, ``recordings.csv`` and the group's files.
    pattern : str | None
        How the end of a path names its recording, as in ``"S{subject}R{task}.edf"``. By default
        the BIDS entities in the path do, and a file without any is a person of its own.
    subjects, sessions, tasks : str | list of str | None
        Use only these.
    datatype : "eeg" | "meg" | "ieeg" | None
        Use only this kind. It is needed if anybody has recordings of several.
    prepare : callable | None
        A function that gets each loaded Raw (or Epochs) before anything else, and returns the one
        to analyse. If it changes, the recordings are analysed again. ``clean=True`` comes after it.
    participants : path-like | DataFrame | None
        A table with a row a person, for ``contrasts``. Its columns ``slow_low`` and ``slow_high``,
        where filled, set that person's slow band, and the fast one follows by the study's rule, or
        from ``fast_low`` and ``fast_high``. By default it is the ``participants.tsv`` of a BIDS
        root.
    contrasts, predictors, covariates, regions, correction, diagonal, n_permutations
        As for :func:`analyze_group`.
    report : bool
        Whether to write ``group_report.html``.
    scheduler : str | None
        The address of a Dask scheduler. With None, an active Dask client is used if there is one.
        The workers must see ``inputs`` and ``out`` under the same paths.
    overwrite : bool
        Whether to repeat finished recordings too, and to replace files that no cohort wrote.
    n_jobs : int | None
        The number of local processes, each with one recording at a time. Not used with Dask.
    rng : None | int | Generator
        The cohort's seed. That of a recording follows from it and from its name. None draws one
        for a new folder, and keeps it in later runs.
    verbose : bool | str | int | None
        MNE's log level.
    **options
        Passed to :func:`analyze`, such as ``parc``, ``maps=False`` or ``vertex_map=True``.
        ``alpha`` serves the group tests too. ``forward``, ``inverse`` and ``noise_cov`` are paths,
        which may hold entities, as in ``"models/sub-{subject}-fwd.fif"``.

    Returns
    -------
    group : GroupAnalysis
        Its ``recordings`` say what was "done", "skipped" or "failed".

    Examples
    --------
    >>> for person in range(3):
    ...     raw, _ = cfc.simulation.toy_scenario(1, duration=20, rng=person)
    ...     _ = raw.save(f"sub-{person}_raw.fif")
    >>> group = cfc.run_cohort(".", "out", parc=None, maps=False, report=False)
    >>> len(group.people)
    3
    """
    options = _complete_options(options)
    paths, out = as_paths(inputs), as_paths(out)[0]
    if participants is None and is_bids_root(paths) and (paths[0] / "participants.tsv").is_file():
        participants = paths[0] / "participants.tsv"
    settings = Settings(correction, bool(diagonal), options["alpha"], n_permutations, 0)
    count_jobs(n_jobs)
    if prepare is not None and not callable(prepare):
        raise InputError(
            f"prepare must be a function from Raw to Raw; got {prepare!r}. The package's own "
            "recipe is clean=True."
        )
    with reporting(verbose) as warnings:
        wanted = {"subject": subjects, "session": sessions, "task": tasks}
        available = find_recordings(paths, pattern, out)
        recordings = select(available, wanted, datatype)
        questions = Questions.of(contrasts, predictors, covariates)
        people = match_people(participants, [r.subject for r in recordings], questions.contrasts)
        bands = {subject: own_bands(subject, row) for subject, row in people.items()}
        events = options["conditions"]
        conditions = list(read_conditions(events, options["baseline"])) if events else []
        # A slip must not wait for the run's end.
        check_regions(regions, questions.designs(recordings, people, conditions))
        with dask_client(scheduler) as client:
            seed = folder.claim_folder(out, rng, overwrite)
            jobs = _plan(recordings, available, out, options, prepare, bands, seed, overwrite)
            table = _status_table(jobs, run_jobs(jobs, client, n_jobs))
        results = _usable_results(jobs, table, out)
        designs = questions.designs(results, people, conditions, forgiving=True)
        group = summarize(results, designs, replace(settings, seed=seed), regions)
        group.recordings = table
        group.warnings = warnings
        write_group(group, out, report)
    return group


def analyze_group(
    results: Inputs,
    *,
    participants: Participants = None,
    contrasts: Any = None,
    predictors: Labels = None,
    covariates: Labels = None,
    regions: dict[str, Any] | None = None,
    subjects: Labels = None,
    sessions: Labels = None,
    tasks: Labels = None,
    datatype: str | None = None,
    correction: str = "auto",
    diagonal: bool = False,
    alpha: float = 0.05,
    n_permutations: int = 2000,
    rng: Rng = None,
    verbose: Verbose = None,
) -> GroupAnalysis:
    """Average and test saved analyses across people. It writes nothing.

    Results are read one at a time, and only their networks are kept in memory.

    Parameters
    ----------
    results : path-like | list of path-like
        The output folder of :func:`run_cohort`, or files of :meth:`Analysis.save`. BIDS entities
        in their names say whose they are. Otherwise each file is a person.
    participants : path-like | DataFrame | None
        A table with a row a person, and a column ``participant_id``.
    contrasts : list of Contrast | list of tuple | None
        Each is ``(column, first, second)``, and tests ``second - first`` in every measure. More
        values test whether any differ, and ``("group", "A", "B", "by", "session", "1", "2")``
        tests an interaction. "chance" asks whether there is any coupling at all.
        The column is "condition", an entity such as "task" or "session", or one of
        ``participants``. If people are on both sides, the test is paired. None compares each
        condition, if the recordings have any, with the first.
    predictors, covariates : str | list of str | None
        Columns of ``participants``: numbers to test in every measure, and what to allow for in
        :attr:`GroupAnalysis.effects` and in the contrasts of :attr:`GroupAnalysis.tests`.
    regions : dict | None
        Places to test that were chosen in advance: by name, a list of labels or of ``(source,
        target)`` edges.
    subjects, sessions, tasks, datatype
        As for :func:`run_cohort`.
    correction : "auto" | "bonferroni" | "fdr" | "permutation" | "none"
        As for :func:`~mne_cfcharm.stats.edge_test`. It covers the edges of one test.
    diagonal : bool
        Whether the tests of Harmoni's effect on the cross-frequency network include the diagonal,
        as in the paper. Contrasts of ``cross_before`` always do.
    alpha : float
        The significance level.
    n_permutations : int
        The relabellings of each permutation test.
    rng : None | int | Generator
        Their source.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    group : GroupAnalysis
        Mean networks, tests and counts of verdicts.

    Examples
    --------
    >>> for person in range(3):
    ...     raw, _ = cfc.simulation.toy_scenario(1, duration=20, rng=person)
    ...     _ = raw.save(f"sub-{person}_raw.fif")
    >>> _ = cfc.run_cohort(".", "out", parc=None, maps=False, report=False)
    >>> cfc.analyze_group("out", subjects=["0", "2"]).people["subject"].tolist()
    ['0', '2']
    """
    settings = Settings(correction, bool(diagonal), alpha, n_permutations, as_seed(rng))
    wanted = {"subject": subjects, "session": sessions, "task": tasks}
    with reporting(verbose) as warnings:
        found = select(folder.find_results(results), wanted, datatype)
        questions = Questions.of(contrasts, predictors, covariates)
        people = match_people(participants, [r.subject for r in found], questions.contrasts)
        designs = questions.designs(found, people, read_analysis(found[0].path).conditions)
        check_regions(regions, designs)
        group = summarize(found, designs, settings, regions)
    group.warnings = warnings
    return group


def write_group(group: GroupAnalysis, out: Path, report: bool) -> None:
    """Replace the group's files in a cohort's folder, as a set or not at all."""
    tables = {f"group_{name}.csv": table for name, table in group.tables().items()}
    tables |= {folder.RECORDINGS: group.recordings, "group_people.csv": group.people}
    if group.comparison is not None:
        tables[folder.COMPARISON] = group.comparison
    with output_set(out, overwrite=True, outdated=folder.SUMMARIES) as draft:
        group.save(draft / folder.GROUP)
        for name, table in tables.items():
            write_csv(table, draft / name, overwrite=False)
        if report:
            save_report(group.report(), draft / folder.REPORT, overwrite=False)
    if report:
        logger.info(f"The group report is {out / folder.REPORT}")


def _complete_options(options: dict[str, Any]) -> dict[str, Any]:
    """Add the defaults of ``analyze``, so that naming one changes nothing."""
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(analyze).parameters.items()
        if name not in ("inst", "n_jobs", "rng", "verbose")
    }
    for name in options.keys() - defaults.keys():
        known = [*defaults, *inspect.signature(run_cohort).parameters]
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"Neither run_cohort nor analyze has an option {name!r}.{hint}")
    options = {name: _absolute(name, value) for name, value in (defaults | options).items()}
    options["slow"] = request_pairs(options["slow"], options.pop("fast"), options.pop("n"))
    choose_measures(options["also"], options["maps"], options["slow"], options["vertex_map"])
    for request in options["slow"]:
        check_slow(request.slow)  # With "all", people would be measured in different rhythms.
    return options


def _absolute(name: str, value: Any) -> Any:
    """Make the paths in an option absolute, for workers in other folders."""
    if isinstance(value, list | tuple) and name == "parc":
        return [_absolute(name, part) for part in value]
    if name in MODELS and not isinstance(value, str | os.PathLike | None):
        raise InputError(f"Workers get paths, not data. Save {name}, and pass its file's name.")
    is_path = name in (*MODELS, "subjects_dir") or str(value).endswith((".annot", *VOLUME_FILES))
    return as_paths(value)[0] if is_path and isinstance(value, str | os.PathLike) else value


def _plan(
    recordings: list[Recording],
    available: list[Recording],
    out: Path,
    options: dict[str, Any],
    prepare: Prepare | None,
    bands: dict[str, dict[str, Band]],
    seed: int,
    overwrite: bool,
) -> list[Job]:
    """Return a job for each recording, with its own seed, bands and models."""
    shared = {k: folder.describe_option(value) for k, value in options.items() if k not in MODELS}
    shared["version"] = version("mne-cfcharm")
    if prepare is not None:
        shared["prepare"] = folder.describe_function(prepare)
    if options["clean"]:
        shared["clean"] = [version("mne"), checksum(Path(cleaning.__file__))]
    # A person's band does not depend on which of their recordings are selected.
    by_subject = defaultdict(list)
    for recording in sorted(available, key=lambda each: each.name):
        by_subject[recording.subject, recording.datatype].append(recording)
    jobs, run = [], uuid4().hex
    for recording in recordings:
        requests = _own_requests(options["slow"], bands.get(recording.subject, {}))
        own = {"slow": requests, "rng": recording_seed(seed, recording.name)}
        models = {name: recording.fill(options[name]) for name in MODELS if options[name]}
        parameters = shared | {name: folder.describe_option(value) for name, value in own.items()}
        parameters |= {name: file.name for name, file in models.items()}  # Job.inputs has the rest.
        siblings = by_subject[recording.subject, recording.datatype]
        if len(siblings) > 1 and rhythms_to_find(requests):
            parameters["bands_from"] = [each.name for each in siblings]
        else:
            siblings = []
        arguments = options | own | models
        jobs.append(Job(recording, out, arguments, parameters, overwrite, siblings, prepare, run))
    return jobs


def _own_requests(study: list[BandRequest], own: dict[str, Band]) -> list[BandRequest]:
    """Give a person's slow band to the first rhythm's pairs, and their fast one to the first."""
    requests = [r._replace(own=own.get("slow")) if r.slow == study[0].slow else r for r in study]
    return [requests[0]._replace(fast=own.get("fast", study[0].fast)), *requests[1:]]


def _status_table(jobs: list[Job], outcomes: list[Outcome]) -> pd.DataFrame:
    recordings = [job.recording for job in jobs]
    table = recordings_table(recordings).join(pd.DataFrame(outcomes))
    if not table["cleaning"].any():
        del table["cleaning"]
    table["input"] = [str(recording.path) for recording in recordings]
    table["result"] = [recording.result.as_posix() for recording in recordings]
    table.loc[table.status == "failed", "result"] = ""
    return table


def _usable_results(jobs: list[Job], table: pd.DataFrame, out: Path) -> list[Recording]:
    failed = table[table.status == "failed"]
    if len(failed) == len(table):
        commonest = Counter(failed.message).most_common(1)[0][0]
        # The last good run's list stays, since it says which results make its group.
        listed = out / (folder.FAILED if (out / folder.GROUP).exists() else folder.RECORDINGS)
        write_csv(table, listed, overwrite=True)
        raise InputError(f"Every recording failed (see {listed}). {commonest}")
    if len(failed):
        warn(
            f"{len(failed)} of {len(table)} recordings failed, and the group leaves them out: "
            f"{list_names(failed.name)}. {folder.RECORDINGS} says why.",
            code="failed-recordings",
            names=list(failed.name),
        )
    usable = [job for job, status in zip(jobs, table.status, strict=True) if status != "failed"]
    return [replace(job.recording, path=job.result) for job in usable]
