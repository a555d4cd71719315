"""What the parent run of a search shows: its best setting, and the scores on the way there."""

import statistics
import time
from itertools import accumulate, count

from mlflow import MlflowClient
from mlflow.entities import Metric, RunTag

from ensweep.sweeping.search.leaderboard import Leaderboard
from ensweep.sweeping.tracking.content import fitting

Points = set[tuple[int, float]]


def log_search(client: MlflowClient, run_id: str, leaderboard: Leaderboard) -> None:
    if leaderboard.best is None:
        return
    record, fresh = leaderboard.record, leaderboard.fresh_scores
    steps, means = zip(*sorted((place + 1, mean) for place, mean in leaderboard.ranking), strict=True)
    curves = {
        f"search_{record.metric}": set(zip(steps, means, strict=True)),
        f"best_{record.metric}": set(
            zip(steps, accumulate(means, max if record.maximize else min), strict=True)
        ),
    }
    if fresh:
        curves[f"fresh_{record.metric}"] = {(len(record.settings), statistics.fmean(fresh))}
    now, metrics = int(1000 * time.time()), []
    for name, points in curves.items():
        key, unsent = _unsent(client, run_id, name, points)
        metrics += [Metric(key, value, now, step) for step, value in sorted(unsent)]
    client.log_batch(run_id, metrics, tags=[RunTag("ensweep.best", fitting(leaderboard.best.overrides))])


def _unsent(client: MlflowClient, run_id: str, name: str, points: Points) -> tuple[str, Points]:
    """Points cannot be withdrawn, so those of another search under this sweep's name get another key."""
    for number in count(1):
        key = name if number == 1 else f"{name} {number}"
        sent = {point.step: point.value for point in client.get_metric_history(run_id, key)}
        if all(sent.get(step, value) == value for step, value in points):
            break
    return key, points - set(sent.items())
