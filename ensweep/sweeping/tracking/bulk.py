"""Inserts whole runs straight into MLflow's tables, in SQLite or PostgreSQL.

Those are no public interface. So this is done only on the schema revisions below; on any other, and for
any other store, runs go through the client.
"""

import io
import math
import os
import secrets
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import chain, islice, repeat, starmap
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import sqlalchemy
from sqlalchemy import Connection, NullPool

from ensweep.sweeping.tracking.child_runs import write_artifacts
from ensweep.sweeping.tracking.client import client_for, sole_writer
from ensweep.sweeping.tracking.content import Curve, Destination, RunContent
from ensweep.sweeping.tracking.target import ARTIFACTS_VARIABLE, DATABASE_VARIABLE, is_database, with_driver
from ensweep.sweeping.tracking.trouble import plainly

# On each, tests/sweeping/test_bulk_insert.py has shown that a run reads back as one that the client wrote.
PROVEN_REVISIONS = frozenset({"f4a9b2c7d1e6"})
# A statement for many points is twice as quick as one for each. Old SQLites take 999 parameters.
POINTS_A_STATEMENT = 200

_POINT = ("run_uuid", "key", "value", "timestamp", "step", "is_nan")
_METRICS = f"metrics ({', '.join(_POINT)})"
# Points go to PostgreSQL in binary, which spares both sides the printing and parsing of numbers.
_COPY_START, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
# By run id and key.
Curves = dict[tuple[str, str], Curve]


def bulk_inserter(to: Destination, tell: Callable[..., None]) -> "BulkInserter | None":
    """None where runs must go through the client."""
    database = to.uri if is_database(to.uri) else with_driver(os.environ.get(DATABASE_VARIABLE, ""))
    try:
        return BulkInserter(to, database, _artifact_root(to, tell)) if database else None
    except Exception as error:
        if database != to.uri:
            tell(notice=f"Logging is slower without {DATABASE_VARIABLE}: {plainly(error, database)}.")
        return None


def _artifact_root(to: Destination, tell: Callable[..., None]) -> str:
    """The experiment's artifacts as a folder of this machine, if the server has shown that it serves that."""
    location, given = urlsplit(to.artifact_location), os.environ.get(ARTIFACTS_VARIABLE)
    if given and location.scheme == "mlflow-artifacts":
        try:
            root = Path(given).resolve(strict=True) / location.path.lstrip("/")
            (of_parent := root / to.parent_id / "artifacts").mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=of_parent) as probe:
                served = client_for(to.uri).list_artifacts(to.parent_id)
            if Path(probe.name).name in {each.path for each in served}:
                return root.as_uri()
            reason = "it is not the folder of this server"
        except OSError as error:
            reason = plainly(error, to.uri)
        tell(notice=f"Logging is slower without {ARTIFACTS_VARIABLE}: {reason}.")
    return to.artifact_location


class BulkInserter:
    """A run is there whole or not at all. Raises if that database cannot take the sweep's runs in bulk."""

    def __init__(self, to: Destination, database_uri: str, artifact_root: str) -> None:
        self._to, self._uri, self._artifact_root = to, database_uri, artifact_root
        if (driver := sqlalchemy.make_url(database_uri).get_driver_name()) not in _DRIVERS:
            raise LookupError(f"the driver {driver} is neither SQLite's nor psycopg2")
        self._insert_points, patience = _DRIVERS[driver]
        # The timeout is as long as MLflow waits for a reader of SQLite to finish.
        self._engine = sqlalchemy.create_engine(database_uri, connect_args={patience: 20}, poolclass=NullPool)
        with self._engine.connect() as connection:
            revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar_one()
            if revision not in PROVEN_REVISIONS:
                raise LookupError(f"its schema {revision} is not one that ensweep was tested on")
            # Its id is random, so no other database has it.
            if self._stage_of_parent(connection) is None:
                raise LookupError("it is not the database of this server")

    def insert(self, contents: list[RunContent]) -> None:
        runs = {_new_run_id(): content for content in contents}
        with sole_writer(self._uri), self._engine.begin() as connection:
            _insert(connection, "runs", [self._run_row(*run) for run in runs.items()])
            # After the first insert, so that the answer holds until the commit.
            if self._stage_of_parent(connection) != "active":
                raise RuntimeError("the sweep's run was deleted while it was being logged")
            curves: Curves = {}
            params, tags = [], []
            for run_id, content in runs.items():
                write_artifacts(self._to, content, _artifact_uri(self._artifact_root, run_id))
                params += _pairs(run_id, content.params)
                tags += _pairs(run_id, content.tags)
                curves |= {(run_id, key): curve for key, curve in (content.scores | content.curves).items()}
            _insert(connection, "params", params)
            _insert(connection, "tags", tags)
            _insert(connection, "latest_metrics", [_last_point(*each) for each in curves.items()])
            self._insert_points(connection.connection.cursor(), curves)

    def _stage_of_parent(self, connection: Connection) -> str | None:
        runs = _table("runs", "run_uuid", "lifecycle_stage")
        stage = sqlalchemy.select(runs.c.lifecycle_stage).where(runs.c.run_uuid == self._to.parent_id)
        return connection.scalar(stage.with_for_update(read=True))

    def _run_row(self, run_id: str, content: RunContent) -> dict[str, Any]:
        return {
            "run_uuid": run_id,
            "experiment_id": int(self._to.experiment_id),
            "name": content.name,
            "status": content.status,
            "start_time": content.started,
            "end_time": content.ended,
            "artifact_uri": _artifact_uri(self._to.artifact_location, run_id),
            "lifecycle_stage": "active",
            "user_id": "unknown",
            "source_type": "UNKNOWN",
        } | dict.fromkeys(("source_name", "source_version", "entry_point_name"), "")


def _artifact_uri(root: str, run_id: str) -> str:
    return f"{root.rstrip('/')}/{run_id}/artifacts"


def _new_run_id() -> str:
    """Rising with time, as a database extends an index far sooner than it inserts into one."""
    return f"{time.time_ns():016x}{secrets.token_hex(8)}"


def _table(name: str, *columns: str) -> sqlalchemy.TableClause:
    return sqlalchemy.table(name, *map(sqlalchemy.column, columns))


def _insert(connection: Connection, table: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        connection.execute(_table(table, *rows[0]).insert(), rows)


def _pairs(run_id: str, pairs: dict[str, str]) -> list[dict[str, str]]:
    return [{"run_uuid": run_id, "key": key, "value": value} for key, value in pairs.items()]


def _last_point(owner: tuple[str, str], curve: Curve) -> dict[str, Any]:
    point = _stored(curve.values[-1], curve.milliseconds[-1], curve.steps[-1])
    return dict(zip(_POINT, owner + point, strict=True))


def _points(curve: Curve) -> Iterator[tuple[float, int, int, int]]:
    return zip(*curve, repeat(0)) if math.isfinite(sum(curve.values)) else map(_stored, *curve)


def _stored(value: float, milliseconds: int, step: int) -> tuple[float, int, int, bool]:
    """MLflow keeps NaN as a flagged 0, and infinity as the largest float."""
    if math.isnan(value):
        return 0.0, milliseconds, step, True
    return math.copysign(sys.float_info.max, value) if math.isinf(value) else value, milliseconds, step, False


def _insert_into_sqlite(cursor: Any, curves: Curves) -> None:
    for owner, curve in curves.items():
        points = _points(curve)
        while stretch := list(islice(points, POINTS_A_STATEMENT)):
            rows = ", ".join(["(?1, ?2, ?, ?, ?, ?)"] * len(stretch))
            cursor.execute(f"INSERT INTO {_METRICS} VALUES {rows}", (*owner, *chain.from_iterable(stretch)))


def _binary_rows(owner: tuple[str, str], curve: Curve) -> bytes:
    """As COPY takes them: the number of fields, and then each field's length and its big-endian value."""
    values = np.array(curve.values)
    columns = [
        *(np.array(word.encode()) for word in owner),
        np.nan_to_num(values).astype(">f8"),
        np.array(curve.milliseconds, ">i8"),
        np.array(curve.steps, ">i8"),
        np.isnan(values),
    ]
    fields = [np.array(len(columns), ">i2")]
    for column in columns:
        fields += [np.array(column.itemsize, ">i4"), column]
    return np.rec.fromarrays(np.broadcast_arrays(*fields)).tobytes()


def _copy_into_postgresql(cursor: Any, curves: Curves) -> None:
    stream = b"".join([_COPY_START, *starmap(_binary_rows, curves.items()), _COPY_END])
    # Looking up each point's run takes nearly half the time, and this very transaction has inserted it.
    # So that check is off until the commit, where the role may turn it off.
    if cursor.connection.get_parameter_status("is_superuser") == "on":
        cursor.execute("SET LOCAL session_replication_role = replica")
    cursor.copy_expert(f"COPY {_METRICS} FROM STDIN (FORMAT binary)", io.BytesIO(stream), size=2**22)


# What writes the points, and what the driver calls its timeout.
_DRIVERS = {
    "pysqlite": (_insert_into_sqlite, "timeout"),
    "psycopg2": (_copy_into_postgresql, "connect_timeout"),
}
