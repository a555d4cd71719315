"""What a trial's run holds. Imports no MLflow, and no method: all of it comes from the store."""

import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ensweep.support.files import read_archive, write_rows
from ensweep.support.nesting import Arrays, unnest
from ensweep.support.text import cell, printable, shown
from ensweep.sweeping.journal import FAILED, Outcome
from ensweep.sweeping.store import Store
from ensweep.sweeping.tracking.titles import Title
from ensweep.sweeping.trial import ConfigSection, Trial

SWEEP_TAG = "ensweep.sweep_id"
TRIAL_TAG = "ensweep.trial_id"
ROLE_TAG = "ensweep.role"
AXES_TAG = "ensweep.axes"
STARTED_TAG = "ensweep.started"
ERROR_TAG = "ensweep.error"
PARENT_TAG = "mlflow.parentRunId"

# Each is drawn by step if the method's trace has it.
CURVES = ("n_ensembles", "ari", "best_match", "wall_seconds", "log_joint")
# Reading the rest of a trial would slow the logging of short ones by a tenth.
NEEDED_ARRAYS = ("trace.", "labels", "background", "confidence", "member_table.")
# MLflow's limits are 6000 characters for a param and 8000 for a tag; older servers take 5000.
LONGEST_TEXT = 5000
_REFUSED_IN_KEYS = re.compile(r"[^\w. -]")


class Curve(NamedTuple):
    """A metric's points by rising step. Sent twice they are the same, and so MLflow keeps them once."""

    values: list[float]
    milliseconds: list[int]
    steps: list[int]


@dataclass
class RunContent:
    name: str
    status: str
    # In milliseconds since 1970.
    started: int
    ended: int
    params: dict[str, str]
    tags: dict[str, str]
    # Each has one point.
    scores: dict[str, Curve] = field(default_factory=dict)
    curves: dict[str, Curve] = field(default_factory=dict)
    # The artifacts: by file name, then by column.
    tables: dict[str, Arrays] = field(default_factory=dict)

    @property
    def n_points(self) -> int:
        return sum(len(curve.steps) for curve in self.curves.values())

    def write_tables(self, folder: Path) -> None:
        for name, columns in self.tables.items():
            _write_table(folder / name, columns)


@dataclass(frozen=True)
class Destination:
    uri: str
    out: Path
    experiment_id: str
    artifact_location: str
    parent_id: str
    sweep_id: str
    max_points: int | str


def content_of(to: Destination, trial: Trial, title: Title, outcome: Outcome) -> RunContent:
    params = {_REFUSED_IN_KEYS.sub("_", key): fitting(shown(value)) for key, value in trial.config().items()}
    tags = title.tags | {PARENT_TAG: to.parent_id, SWEEP_TAG: to.sweep_id, TRIAL_TAG: trial.id}
    tags["mlflow.runName"] = title.name
    if outcome["status"] == FAILED:
        now = int(1000 * time.time())
        return RunContent(
            title.name, "FAILED", now, now, params, tags | {ERROR_TAG: fitting(outcome["error"])}
        )
    store = Store(to.out)
    meta, arrays = read_archive(store.trial_path(trial.id), NEEDED_ARRAYS)
    tags |= {f"version.{library}": fitting(number) for library, number in meta["versions"].items()}
    tags[STARTED_TAG] = repr(meta["started"])
    if meta["warnings"]:
        tags["ensweep.warnings"] = fitting(" ".join(meta["warnings"]))
    trace = {key: values for key, values in unnest("trace", arrays).items() if len(values)}
    curves = dict(_curves(trace, meta["started"], to.max_points))
    values = _single_values(store.scores(trial, meta), meta["started"])
    scores = {key: point for key, point in values if key not in curves}
    tables = _tables(trace, arrays, _neuron_ids(to.out, trial.data))
    started, ended = (int(1000 * meta[key]) for key in ("started", "ended"))
    return RunContent(title.name, "FINISHED", started, ended, params, tags, scores, curves, tables)


def fitting(text: str) -> str:
    """As a param or a tag can hold it."""
    return (text if text.isprintable() else printable(text))[:LONGEST_TEXT]


def kept_points(values: np.ndarray, most: int | str) -> np.ndarray:
    """Evenly spread indices, among them the first, the last and the peak's."""
    if isinstance(most, str) or len(values) <= most:
        return np.arange(len(values))
    kept = np.linspace(0, len(values) - 1, most).round().astype(np.int64)
    peak = int(np.argmax(np.where(np.isnan(values), -np.inf, values)))
    if peak not in kept:
        kept[1 + np.argmin(np.abs(kept[1:-1] - peak))] = peak
    return kept


def _curves(trace: Arrays, started: float, most: int | str) -> Iterator[tuple[str, Curve]]:
    if not trace:
        return
    times = (1000 * (started + trace["wall_seconds"])).astype(np.int64)
    steps = trace["step"].astype(np.int64)
    for key in CURVES:
        if key in trace and not np.isnan(values := trace[key].astype(np.float64)).all():
            kept = kept_points(values, most)
            yield key, Curve(values[kept].tolist(), times[kept].tolist(), steps[kept].tolist())


def _single_values(scores: Mapping[str, Any], started: float) -> Iterator[tuple[str, Curve]]:
    """At step 0, which has MLflow draw them as bars. Where there is a curve, it takes the plain name."""
    ended = int(1000 * (started + scores["sampling_seconds"]))
    for key, score in scores.items():
        if score is not None:
            # A result is not its chain's last step: background groups are left out, and chains are pooled.
            for name in (key, f"final_{key}") if key in CURVES else (key,):
                yield name, Curve([float(score)], [ended], [0])


def _tables(trace: Arrays, arrays: Arrays, neuron_ids: np.ndarray) -> dict[str, Arrays]:
    labels = {"neuron": neuron_ids, "label": arrays["labels"], "background": arrays["background"].astype(int)}
    tables = {"labels.csv": labels | _known(arrays, "confidence"), "trace.csv": trace}
    members = unnest("member_table", arrays)
    # Labels say it all, unless ensembles overlap or members have strengths.
    if members and (len(np.unique(members["row"])) < len(members["row"]) or _known(members, "strength")):
        pairs = {"ensemble": members["ensemble"], "neuron": neuron_ids[members["row"]]}
        tables["members.csv"] = pairs | _known(members, "probability") | _known(members, "strength")
    return {name: columns for name, columns in tables.items() if columns}


def _known(arrays: Arrays, name: str) -> Arrays:
    """That column, unless the method lacks it."""
    return {} if np.isnan(arrays[name]).all() else {name: arrays[name].astype(np.float64).round(4)}


def _write_table(path: Path, columns: Arrays) -> None:
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    if all(values.dtype.kind in "iuf" for values in columns.values()):
        # Numbers need no quoting, and the csv module's search for it would double the time.
        line = ",".join(["%r"] * len(columns)) + "\r\n"
        path.write_bytes((",".join(columns) + "\r\n" + "".join(map(line.__mod__, rows))).encode())
    else:
        write_rows(path, columns, (map(cell, row) for row in rows))


def _neuron_ids(out: Path, data: ConfigSection) -> np.ndarray:
    ids = np.arange(data.shape[0]) if data.is_generated else _stored_ids(out, data.fingerprint)
    return ids[data.subsample.rows(len(ids))] if data.subsample else ids


@lru_cache(maxsize=64)
def _stored_ids(out: Path, fingerprint: str) -> np.ndarray:
    # The rest of a recording may take gigabytes.
    return read_archive(Store(out).recording_path(fingerprint), ("neuron_ids",))[1]["neuron_ids"]
