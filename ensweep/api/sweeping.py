"""Runs sweeps: from overrides to the store, MLflow, results.csv and the report."""

import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ensweep.methods.registry import offering
from ensweep.support.console import meter, say
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.files import writing
from ensweep.support.text import cause_of, command_line, counted, split_words
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Job
from ensweep.sweeping.printout import Summary, recording_lines, trial_list
from ensweep.sweeping.running.cluster import refuse_vanishing
from ensweep.sweeping.running.fleet import Fleet
from ensweep.sweeping.running.scheduler import Scheduler
from ensweep.sweeping.search.leaderboard import goal_line
from ensweep.sweeping.stored import RESULTS_FILE, STUDY_FILES, StoredSweep
from ensweep.sweeping.tracking.target import tracking_uri
from ensweep.sweeping.tracking.tracker import Tracker
from ensweep.sweeping.trial import Trial

if TYPE_CHECKING:
    import pandas as pd

    from ensweep.sweeping.search.searcher import Searcher

# The table of a larger sweep would take too long to write after Ctrl-C.
MOST_ROWS_WHEN_STOPPED = 5000
# Prints a job's outcome and writes its page. It returns lines that say where that is, and any problems.
Presenter = Callable[[Job, StoredSweep, Summary], tuple[list[str], list[str]]]


def sweep(overrides: Sequence[str] = (), *, sampler: Any = None) -> "pd.DataFrame":
    """Run a sweep and return its table. Trials that are already in the store are not computed again.

    Parameters
    ----------
    overrides : list of str
        The command line's arguments, such as ``["sampler.tau=10,100", "seed=range(3)"]``. With
        ``search.trials=N``, Optuna chooses N settings from the intervals and lists that they give.
    sampler : callable, str or a list of them, optional
        Methods to run, beside any that the overrides name. A function is called as
        ``find(recording, seed=..., **keywords)``; each of its keywords is a key ``sampler.<keyword>``.

    Returns
    -------
    pandas.DataFrame
        A row a trial, as in results.csv. A trial that fails gives a warning, and the `status` "failed".
        A search adds `search_setting` and `search_stage`: "search", or "fresh" for the best on fresh seeds.

    Examples
    --------
    >>> import ensweep
    >>> def by_row(recording, *, seed, groups: int = 10):
    ...     return [row % groups for row in range(recording.n_neurons)]
    >>> table = ensweep.sweep(["sampler.groups=5,10"], sampler=[by_row, "ica"])  # doctest: +SKIP
    """
    arguments = _arguments(overrides)
    samplers = sampler if isinstance(sampler, list | tuple) else [] if sampler is None else [sampler]
    with offering(samplers) as names, Session() as session:
        return session.run(_with_samplers(arguments, names), last=True).table


def _arguments(overrides: Sequence[str]) -> list[str]:
    arguments = split_words(overrides) if isinstance(overrides, str) else overrides
    if callable(arguments) or not all(isinstance(argument, str) for argument in arguments):
        raise EnsweepError('Overrides are strings, as in ["seed=range(3)"]; pass a function as sampler=find.')
    return [each for each in arguments if each not in ("-m", "--multirun")]


def _with_samplers(arguments: list[str], names: list[str]) -> list[str]:
    from ensweep.sweeping.grid.overrides import read_overrides
    from ensweep.sweeping.grid.presets import split_config_dir

    if not names:
        return arguments
    # Quoted, as a function may be called `true` or `größe`.
    overrides = split_config_dir(arguments)[1]
    quoted = (f"'{each}'" for each in [*names, *read_overrides(overrides).get("sampler", [])])
    return [*arguments, f"sampler={','.join(quoted)}"]


class Session:
    """Runs several sweeps on one Ray and one pool of actors."""

    def __init__(self) -> None:
        self._fleet = Fleet()
        # The trials of the latest sweep that failed or were not run; 1 for a search that found no best.
        self.unfinished = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._fleet.close()

    def run(self, overrides: Sequence[str], *, last: bool = False) -> StoredSweep:
        """With `last`, the actors are let go as soon as the trials are done."""
        from ensweep.sweeping.grid.app import launch

        return launch(_arguments(overrides), lambda job: self.carry_out(job, _present_sweep, last=last))

    def carry_out(self, job: Job, present: Presenter, *, last: bool) -> StoredSweep:
        """Computes, stores and logs the trials that the store lacks."""
        self.unfinished = 0
        stored = StoredSweep(job.folder, job.plan)
        journal = Journal(job.folder)
        searcher = _searcher(job, journal)
        for line in [*recording_lines(job), *([goal_line(job.plan.search)] if job.plan.search else [])]:
            say(line)
        if job.options.dry_run:
            say(*trial_list(job))
            return stored
        refuse_vanishing(job.out)
        with ExitStack() as stack:
            stack.enter_context(
                journal.locked(lambda: say(f"Waiting for another run of {job.folder} to end."))
            )
            missing = _begin(job, journal, searcher)
            tracker = stack.enter_context(_tracker(job)) if job.options.tracking.enabled else None
            try:
                self._compute(job, missing, journal, tracker, searcher)
            except BaseException:
                if tracker:
                    tracker.stop()
                if len(job.plan.trials) <= MOST_ROWS_WHEN_STOPPED:
                    with suppress(EnsweepError):
                        stored.write_results()
                self._fleet.close()
                raise
            if tracker:
                tracker.drain()
            if last:
                self._fleet.close()
            summary = _conclude(job, stored, journal, tracker, present)
        self.unfinished = summary.failed + summary.left or int(searcher is not None and stored.best is None)
        return stored

    def _compute(
        self,
        job: Job,
        trials: list[Trial],
        journal: Journal,
        tracker: Tracker | None,
        searcher: "Searcher | None",
    ) -> None:
        if not trials:
            return
        told = False
        with meter(sys.stdout) as progress:

            def show(share: float, text: str) -> None:
                nonlocal told
                if tracker and tracker.news["trouble"] and not told:
                    told = True
                    trouble = f"Cannot log to {tracker.shown_uri}: {tracker.news['trouble']}."
                    say(f"{trouble} Sampling goes on, and logging is tried again.", problem=True)
                progress.show(share, text)

            show(0.0, "starting")
            pool = self._fleet.pool(
                job.options.ray, len(job.plan.trials) + (searcher.unplanned if searcher else 0)
            )
            scheduler = Scheduler(job, trials, journal, pool, searcher)
            scheduler.call_workers()
            scheduler.run(show)


def _searcher(job: Job, journal: Journal) -> "Searcher | None":
    """A search, planned as far as the store has its scores."""
    if job.space is None:
        return None
    from ensweep.sweeping.search.searcher import Searcher

    searcher = Searcher(job, journal)
    searcher.replay()
    return searcher


def _begin(job: Job, journal: Journal, searcher: "Searcher | None") -> list[Trial]:
    """Puts the plan on disk, and returns the trials that the store lacks."""
    plan = job.plan
    plan.save(job.folder)
    damaged: list[Trial] = []
    done = journal.rewrite(plan, keep_failures=False, on_damage=damaged.append)
    # Another run may have stored more since the study was replayed.
    while searcher and any(trial.id in done for trial in searcher.unscored):
        searcher.replay()
        plan.save(job.folder)
        damaged.clear()
        done = journal.rewrite(plan, keep_failures=False, on_damage=damaged.append)
    for fingerprint, recording in job.recordings_of(plan.trials).items():
        journal.store.keep_recording(fingerprint, recording)
    for trial in damaged:
        say(f"{journal.store.trial_path(trial.id)} is cut off or damaged; computing it again.", problem=True)
    for trial_id, cause in job.refused.items():
        journal.add_failed(trial_id, cause)
    missing = [trial for trial in plan.trials if trial.id not in done and trial.id not in job.refused]
    total = counted(len(plan.trials), "trial")
    with writing(job.folder):
        # They describe the sweep as it was, and a crash must not leave them looking current.
        for name in [RESULTS_FILE, "report.html", *(STUDY_FILES if plan.study else ())] if missing else ():
            (job.folder / name).unlink(missing_ok=True)
    total += " so far" if searcher and searcher.unplanned else ""
    kind = "Study" if plan.study else "Sweep"
    say(f"{kind} {plan.name}: {total}, {len(done):,} stored, {len(missing):,} to run.")
    return missing


def _tracker(job: Job) -> Tracker:
    tracking = job.options.tracking
    return Tracker(job.folder, tracking_uri(tracking.uri, job.out), tracking)


def _present_sweep(job: Job, stored: StoredSweep, summary: Summary) -> tuple[list[str], list[str]]:
    leaderboard = stored.leaderboard
    if table := leaderboard.table(job.plan.short_keys) if leaderboard else summary.table():
        say("", *table, "")
    report = job.options.report and not summary.left and _report(job.folder)
    problems = leaderboard.problems(job.options.search.trials or 0) if leaderboard else ()
    return [f"Report   {report}"] if report else [], [*summary.warnings(), *problems]


def _conclude(
    job: Job, stored: StoredSweep, journal: Journal, tracker: Tracker | None, present: Presenter
) -> Summary:
    results, summary = stored.write_results(), Summary(job.plan, journal)
    places, problems = present(job, stored, summary)
    places.insert(0, f"Results  {results}")
    folder = command_line(job.folder)
    if tracker and (trouble := tracker.finish(summary.finished + summary.failed)):
        problems.append(
            f"MLflow at {tracker.shown_uri} lacks some of this sweep: {trouble}. "
            f"No result is lost; fill it later with: ensweep sync {folder}"
        )
    elif tracker:
        places.append(f"MLflow   {tracker.place}")
    if summary.failed:
        skipped = f", and fail_fast left {summary.left:,} undone" if summary.left else ""
        problems.append(
            f"{summary.failed:,} of {counted(len(job.plan.trials), 'trial')} failed{skipped}; "
            f"running the same command tries them again. For the causes: ensweep status {folder}"
        )
    say(*places)
    for problem in problems:
        warnings.warn(problem, EnsweepWarning, stacklevel=2)
    return summary


def _report(folder: Path) -> Path | None:
    try:
        from ensweep.report.sweep.page import write_report

        return write_report(folder)
    except Exception as error:
        remedy = f"The results are complete; try again with: ensweep report {command_line(folder)}"
        warnings.warn(
            f"The report could not be made ({cause_of(error)}). {remedy}", EnsweepWarning, stacklevel=2
        )
        return None
