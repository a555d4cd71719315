"""`ensweep sync DIR`: fills MLflow from the store."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ensweep.cli.parser import Parser
from ensweep.cli.stopping import until_stopped
from ensweep.support.console import say
from ensweep.support.errors import EnsweepError
from ensweep.support.text import HIDDEN, command_line, counted, without_password
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Plan, sweep_folders
from ensweep.sweeping.run_options import DEFAULT_OUT, TrackingOptions
from ensweep.sweeping.stored import StoredSweep
from ensweep.sweeping.tracking.target import EXPERIMENT_VARIABLE, URI_VARIABLE, mlflow_variables, tracking_uri
from ensweep.sweeping.tracking.tracker import Tracker

TEXT_KEYS = ("uri", "experiment")
NUMBER_KEYS = ("max_points", "workers")


def main(argv: list[str]) -> int:
    parser = Parser(
        prog="ensweep sync",
        usage="ensweep sync [DIR] [tracking.uri=URI] [tracking.experiment=NAME] "
        "[tracking.max_points=N] [tracking.workers=N]",
        description="Log the stored trials that MLflow lacks; by default, to where the sweep was logging.",
    )
    parser.add_argument("dir", nargs="?", default=DEFAULT_OUT, help="a sweep's folder, or an out folder")
    pairs = [each.removeprefix("tracking.").partition("=") for each in argv if each.startswith("tracking.")]
    folder = Path(parser.parse_args([each for each in argv if not each.startswith("tracking.")]).dir)
    given = {key: int(text) if text.isdecimal() and key in NUMBER_KEYS else text for key, _, text in pairs}
    for key, value in given.items():
        if key not in TEXT_KEYS + NUMBER_KEYS or value == "":
            parser.error(f"tracking.{key}={without_password(str(value))} is no setting of sync")
    farewell = "Stopped. Run the same command again to log the rest."
    return until_stopped(partial(_sync_all, sweep_folders(folder), given), farewell)


def _sync_all(folders: list[Path], given: dict[str, int | str]) -> int:
    for folder in folders:
        journal = Journal(folder)
        with journal.locked(partial(say, f"Waiting for the run of {folder} to end.")):
            _sync(journal, given)
    return 0


def _sync(journal: Journal, given: dict[str, int | str]) -> None:
    folder = journal.folder
    plan = Plan.load(folder)
    options = _options(plan, given)
    ended = journal.rewrite(plan, keep_failures=True)
    StoredSweep(folder, plan).write_results()
    with Tracker(folder, tracking_uri(options.uri, folder.resolve().parent), options) as tracker:
        keys = [without_password(f"tracking.{key}={value}") for key, value in given.items()]
        tracker.sync_command = command_line("ensweep", "sync", str(folder), *keys)
        tracker.drain()
        if trouble := tracker.finish(len(ended)):
            remedy = "" if tracker.news["needs_user"] else "; try again, or give tracking.uri=..."
            raise EnsweepError(f"Cannot log to {tracker.shown_uri}: {trouble}{remedy}")
    say(
        f"{plan.name}: {counted(len(ended), 'trial')} in MLflow at {tracker.shown_uri}{tracker.in_experiment}"
    )


def _options(plan: Plan, given: dict[str, int | str]) -> TrackingOptions:
    """Our keys come first, as given here or to the sweep; then MLflow's variables, as set here or then."""
    variables = plan.mlflow_variables | mlflow_variables()
    uri = plan.tracking_uri or variables.get(URI_VARIABLE)
    if without_password(variables.get(URI_VARIABLE, "")) == uri:
        uri = variables[URI_VARIABLE]
    experiment = plan.experiment or variables.get(EXPERIMENT_VARIABLE)
    options = replace(TrackingOptions(uri=uri, experiment=experiment, max_points=plan.max_points), **given)  # type: ignore[arg-type]
    options.check()
    if options.uri and HIDDEN in options.uri and without_password(options.uri) == options.uri:
        raise EnsweepError(f"The password of {options.uri} is not stored; give tracking.uri=... in full.")
    return options
