"""Inserts whole runs straight into the embedded database, through MLflow's own table definitions.

Those are no public interface. So this is done only on the schema revisions below; on any other, and for
any other store, runs go through the client.
"""

import math
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import sqlalchemy

from ensweep.sweeping.tracking.client import sole_writer
from ensweep.sweeping.tracking.content import Curve, Destination, RunContent
from ensweep.sweeping.tracking.database import revision_of
from ensweep.sweeping.tracking.target import DATABASE_FILE, is_embedded

# On each, tests/sweeping/test_bulk_insert.py has shown that a run reads back as one that the client wrote.
PROVEN_REVISIONS = frozenset({"f4a9b2c7d1e6"})
# A transaction shuts out other sweeps, and at its end the UI: this keeps it under half a second.
MOST_POINTS = 50_000
MOST_RUNS = 100
# As long as MLflow waits for a reader to finish.
BUSY_SECONDS = 20
# A statement for many points is twice as quick as one for each. Old SQLites take 999 parameters.
POINTS_A_STATEMENT = 100

Row = tuple[Any, ...]
_POINT = ("run_uuid", "key", "value", "timestamp", "step", "is_nan")
_PAIR = ("run_uuid", "key", "value")


def bulk_inserter(to: Destination) -> "BulkInserter | None":
    """None where runs must go through the client."""
    if not is_embedded(to.uri, to.out) or not to.artifact_location.startswith("file:///"):
        return None
    if revision_of(to.out / DATABASE_FILE) not in PROVEN_REVISIONS:
        return None
    try:
        return BulkInserter(to)
    except (ImportError, AttributeError, KeyError):
        # A later MLflow has the same tables, but has moved their definitions.
        return None


class BulkInserter:
    """A run is there whole or not at all."""

    def __init__(self, to: Destination) -> None:
        from mlflow.store.tracking.dbmodels import models

        self._to = to
        self._artifacts = Path(unquote(urlsplit(to.artifact_location).path))
        self._engine = sqlalchemy.create_engine(to.uri, connect_args={"timeout": BUSY_SECONDS})
        self._runs = models.SqlRun.__table__
        stretch = ", ".join(
            f"(?1, ?2, ?{n}, ?{n + 1}, ?{n + 2}, 0)" for n in range(3, 3 + 3 * POINTS_A_STATEMENT, 3)
        )
        self._statements = {
            "stretches": self._insert(models.SqlMetric, _POINT, stretch),
            "points": self._insert(models.SqlMetric, _POINT),
            "latest": self._insert(models.SqlLatestMetric, _POINT),
            "params": self._insert(models.SqlParam, _PAIR),
            "tags": self._insert(models.SqlTag, _PAIR),
        }
        self._waiting: dict[str, RunContent] = {}
        self._points = 0

    @property
    def is_full(self) -> bool:
        return self._points >= MOST_POINTS or len(self._waiting) >= MOST_RUNS

    def add(self, content: RunContent) -> None:
        self._waiting[_new_run_id()] = content
        self._points += sum(len(curve.steps) for curve in content.metrics.values())

    def flush(self) -> int:
        """Writes the runs that wait, and returns their number."""
        runs, self._waiting, self._points = self._waiting, {}, 0
        if not runs:
            return 0
        try:
            for run_id, content in runs.items():
                folder = self._artifacts / run_id / "artifacts"
                folder.mkdir(parents=True)
                content.write_artifacts(folder)
            with sole_writer(self._to.uri), self._engine.begin() as connection:
                self._write(connection, runs)
        except Exception:
            for run_id in runs:
                shutil.rmtree(self._artifacts / run_id, ignore_errors=True)
            raise
        return len(runs)

    def _write(self, connection: Any, runs: dict[str, RunContent]) -> None:
        connection.execute(self._runs.insert(), [self._run_row(*run) for run in runs.items()])
        # After the first insert, so that the answer holds until the commit.
        stage = sqlalchemy.select(self._runs.c.lifecycle_stage).where(
            self._runs.c.run_uuid == self._to.parent_id
        )
        if connection.scalar(stage) != "active":
            raise RuntimeError("the sweep's run was deleted while it was being logged")
        rows: dict[str, list[Row]] = {kind: [] for kind in self._statements}
        for run in runs.items():
            for kind, row in _rows(*run):
                rows[kind].append(row)
        for kind, statement in self._statements.items():
            if rows[kind]:
                connection.exec_driver_sql(statement, rows[kind])

    def _insert(self, model: Any, columns: tuple[str, ...], values: str = "") -> str:
        """SQL that takes plain tuples: SQLAlchemy's own handling of a row costs more than SQLite's."""
        table, quoting = model.__table__, self._engine.dialect.identifier_preparer
        names = ", ".join(quoting.format_column(table.c[name]) for name in columns)
        values = values or f"({', '.join('?' * len(columns))})"
        return f"INSERT OR IGNORE INTO {quoting.format_table(table)} ({names}) VALUES {values}"

    def _run_row(self, run_id: str, content: RunContent) -> dict[str, Any]:
        return {
            "run_uuid": run_id,
            "experiment_id": int(self._to.experiment_id),
            "name": content.name,
            "status": content.status,
            "start_time": content.started,
            "end_time": content.ended,
            "artifact_uri": f"{self._to.artifact_location.rstrip('/')}/{run_id}/artifacts",
            "lifecycle_stage": "active",
            "user_id": "unknown",
            "source_type": "UNKNOWN",
            "source_name": "",
            "source_version": "",
            "entry_point_name": "",
        }


def _new_run_id() -> str:
    """Rising with time, as SQLite extends an index far sooner than it inserts into one."""
    return f"{time.time_ns():016x}{secrets.token_hex(8)}"


def _rows(run_id: str, content: RunContent) -> Iterator[tuple[str, Row]]:
    for key, curve in sorted(content.metrics.items()):
        yield from _metric_rows(run_id, key, curve)
    for kind, pairs in (
        ("params", content.params),
        ("tags", content.tags | {"mlflow.runName": content.name}),
    ):
        yield from ((kind, (run_id, *pair)) for pair in pairs.items())


def _metric_rows(run_id: str, key: str, curve: Curve) -> Iterator[tuple[str, Row]]:
    points = zip(*curve, strict=True)
    if math.isfinite(sum(curve.values)):
        for _ in range(len(curve.steps) // POINTS_A_STATEMENT):
            yield "stretches", (run_id, key, *chain.from_iterable(islice(points, POINTS_A_STATEMENT)))
    for point in points:
        yield "points", (run_id, key, *_stored(*point))
    yield "latest", (run_id, key, *_stored(curve.values[-1], curve.milliseconds[-1], curve.steps[-1]))


def _stored(value: float, milliseconds: int, step: int) -> Row:
    """MLflow keeps NaN as a flagged 0, and infinity as the largest float."""
    if math.isnan(value):
        return 0.0, milliseconds, step, 1
    return math.copysign(sys.float_info.max, value) if math.isinf(value) else value, milliseconds, step, 0
