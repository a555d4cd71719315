"""`ensweep status DIR`: what is finished, failed and left."""

from collections.abc import Iterator
from pathlib import Path

from ensweep.cli.parser import Parser
from ensweep.support.console import say
from ensweep.support.text import counted
from ensweep.sweeping.journal import FINISHED, Journal, Outcome
from ensweep.sweeping.plan import Plan, sweep_folders
from ensweep.sweeping.run_options import DEFAULT_OUT
from ensweep.sweeping.search.leaderboard import Leaderboard
from ensweep.sweeping.trial import Trial

MOST_CAUSES = 20


def main(argv: list[str]) -> int:
    for folder in sweeps_named(argv, "status", "Show what is finished, failed and left."):
        say(*_lines(folder))
    return 0


def sweeps_named(argv: list[str], command: str, description: str) -> list[Path]:
    """The folders of the sweeps that a command on stored sweeps is given."""
    parser = Parser(prog=f"ensweep {command}", description=description)
    about = f"a sweep's folder, or an out folder for all of its sweeps (default: {DEFAULT_OUT})"
    parser.add_argument("dir", metavar="DIR", nargs="?", default=DEFAULT_OUT, help=about)
    return sweep_folders(Path(parser.parse_args(argv).dir))


def _lines(folder: Path) -> Iterator[str]:
    plan, journal = Plan.load(folder), Journal(folder)
    is_running = journal.is_locked()
    damaged: list[Trial] = []
    finished: set[str] = set()
    causes: dict[str, list[Outcome]] = {}
    for outcome in journal.outcomes(plan, damaged.append):
        if outcome["status"] == FINISHED:
            finished.add(outcome["id"])
        else:
            causes.setdefault(outcome["error"], []).append(outcome)
    failed = sum(map(len, causes.values()))
    left = len(plan.trials) - len(finished) - failed
    is_unfinished = left or (plan.search is not None and plan.search.fresh is None)
    state = "stopped" if is_unfinished else "ended with failures" if failed else "complete"
    yield f"{plan.name} ({folder}): {'running' if is_running else state}"
    total = counted(len(plan.trials), "trial")
    yield f"  {total}: {len(finished):,} finished, {failed:,} failed, {left:,} left"
    if plan.search:
        leaderboard = Leaderboard.of(plan, journal)
        yield f"  search: {len(leaderboard.ended):,} of {counted(plan.search.wanted, 'setting')} scored"
        yield from (f"  {line}" for line in leaderboard.verdict())
    if resumable := len(journal.store.checkpoint_ids() & plan.by_id.keys() - finished):
        yield f"  {counted(resumable, 'trial')} can resume from a checkpoint"
    if damaged:
        yield f"  {counted(len(damaged), 'trial file')} cut off or damaged, and counted as left"
    for cause, (first, *rest) in list(causes.items())[:MOST_CAUSES]:
        others = f" and {len(rest):,} more" if rest else ""
        yield f"  failed: {plan.label(plan.by_id[first['id']])}{others}: {cause}"
        yield from (f"    {line}" for line in first.get("traceback", "").splitlines())
    if len(causes) > MOST_CAUSES:
        yield f"  results.csv has {len(causes) - MOST_CAUSES:,} more causes"
    if (is_unfinished or failed) and not is_running:
        yield f"  to go on: {plan.command}"
