"""From arguments to a job: every trial is built and checked before any runs."""

from collections.abc import Sequence
from pathlib import Path

from hydra.core.config_loader import ConfigLoader

from ensweep.support.errors import EnsweepError
from ensweep.support.text import command_line, digest, without_password
from ensweep.sweeping.grid.arguments import Grid
from ensweep.sweeping.grid.branches import branches_of
from ensweep.sweeping.grid.design import GridDesign
from ensweep.sweeping.grid.trial_builder import TrialBuilder
from ensweep.sweeping.plan import Job, Plan
from ensweep.sweeping.run_options import SearchOptions
from ensweep.sweeping.search.metrics import choose_metric
from ensweep.sweeping.search.record import SearchRecord
from ensweep.sweeping.search.space import Point, Space
from ensweep.sweeping.store import Store
from ensweep.sweeping.tracking.target import remembered_variables
from ensweep.sweeping.trial import SEED_KEYS, Trial

# Optuna's own number of settings to draw at random before its model takes over.
RANDOM_SETTINGS = 10


def expand(loader: ConfigLoader, arguments: Sequence[str]) -> Job:
    grid = Grid(loader, arguments)
    options = grid.options()
    builder = TrialBuilder(Store(Path(options.out).expanduser()).trial_ids())

    def build(point: Point) -> Trial:
        template, point = grid.resolved(point)
        return builder.build(template, template.values(point))

    plan = Plan(
        name=options.name or grid.file.name,
        description=grid.file.description,
        command=without_password(command_line("ensweep", *arguments)),
        columns=grid.columns,
        axes=[],
        zipped=[],
        trials=[],
        tracking_uri=options.tracking.uri and without_password(options.tracking.uri),
        max_points=options.tracking.max_points,
        experiment=options.tracking.experiment,
        mlflow_variables=remembered_variables(),
    )
    job = Job(plan, options, builder.recordings)
    if options.search.trials is None:
        plan.extend(map(build, grid.design.points()))
        plan.axes = [key for key in plan.columns if _varies(key, plan.trials)]
        plan.name = plan.name or _default_name(plan.axes, grid.design.fixed)
    else:
        branches = branches_of(
            grid.design, options.search.averaged, grid.groups, lambda point: grid.resolved(point)[0]
        )
        _plan_search(job, Space(branches, build), grid.design)
    zipped = [[key for key in keys if key in plan.axes] for keys in grid.design.zipped()]
    plan.zipped = [keys for keys in zipped if len(keys) > 1]
    return job


def _plan_search(job: Job, space: Space, design: GridDesign) -> None:
    """Checks the ends of each range, and leaves the choice of the trials to the study."""
    job.space, plan, options = space, job.plan, job.options.search
    probes = space.probes()
    metric, maximize = choose_metric(
        options, probes, lambda trial: trial.recording(job.recordings.get(trial.data.fingerprint))
    )
    varying = [key for key in plan.columns if _varies(key, probes)]
    keys = [key for key in varying if key not in (*SEED_KEYS, *options.averaged)]
    if not keys:
        raise EnsweepError(
            "search.trials is set, but there is nothing to search; give a key an interval or several values, "
            "as in 'sampler.tau=tag(log,interval(1,3000))'."
        )
    plan.axes = list(dict.fromkeys([*varying, "seed"]))
    log_keys = [key for key, interval in design.intervals().items() if interval.log]
    at_random = max(RANDOM_SETTINGS, 2 * options.parallel)
    plan.search = SearchRecord(metric, maximize, options.trials or 0, at_random, keys, log_keys)
    study = {
        f"search.{key}": value for key, value in vars(options).items() if value != getattr(SearchOptions, key)
    }
    fixed = {
        key: value
        for key, value in (design.fixed | study).items()
        if key not in ("search.trials", "search.fresh_seeds")
    }
    plan.name = plan.name or f"search-{_default_name(keys, fixed)}"


def _varies(key: str, trials: list[Trial]) -> bool:
    values = (trial.value(key) for trial in trials if trial.has(key))
    first = next(values, None)
    return any(value != first for value in values)


def _default_name(axes: list[str], fixed: Point) -> str:
    """Stays the same when an axis is extended, and changes with any fixed value."""
    stem = "-".join(key.rpartition(".")[2] for key in axes)[:50] or "trial"
    return f"{stem}-{digest(fixed)[:6]}" if fixed else stem
