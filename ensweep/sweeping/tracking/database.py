"""Makes a SQLite file ready for MLflow: a new one at once, and the embedded one up to date."""

import sqlite3
import tempfile
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import mlflow

from ensweep.methods.mcmc.kernels.cache import cache_root
from ensweep.support.errors import EnsweepError
from ensweep.support.files import replacing, write_whole, writing
from ensweep.support.text import command_line
from ensweep.sweeping.tracking.client import sole_writer
from ensweep.sweeping.tracking.target import is_embedded, sqlite_path, sqlite_uri

# With four times SQLite's usual page, points are inserted a fifth sooner.
PAGE_BYTES = 16_384


def prepare(uri: str, out: Path) -> str | None:
    """Returns what the user should be told, if anything."""
    if (path := sqlite_path(uri)) is None:
        return None
    # Without the lock, so that `ensweep ui` can show a folder that it may not write to.
    if _is_ready(path, is_embedded(uri, out)):
        return None
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with sole_writer(uri):
            if _is_absent(path):
                # SQLite would play a deleted database's journal back into the new one.
                Path(f"{path}-journal").unlink(missing_ok=True)
                write_whole(path, _blank()[0])
            return None if _is_ready(path, is_embedded(uri, out)) else _upgrade(path)


def _is_absent(path: Path) -> bool:
    return not path.exists() or not path.stat().st_size


def _is_ready(path: Path, is_ours: bool) -> bool:
    return not _is_absent(path) and (not is_ours or revision_of(path) == _blank()[1])


def revision_of(path: Path) -> str | None:
    """Of its schema; None if it is no database of MLflow's."""
    try:
        with closing(sqlite3.connect(path, timeout=20)) as database:
            return " ".join(row[0] for row in database.execute("SELECT version_num FROM alembic_version"))
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            return None
        raise


@cache
def _blank() -> tuple[bytes, str | None]:
    """An empty database and its revision. MLflow takes seconds to make one, so it is kept for the next."""
    kept = cache_root() / f"mlflow-{mlflow.__version__}.db"
    with suppress(OSError, sqlite3.Error):
        return _checked(kept)
    with tempfile.TemporaryDirectory() as folder:
        _migrate(path := Path(folder, "blank.db"))
        with closing(sqlite3.connect(path)) as database:
            database.executescript(f"PRAGMA page_size = {PAGE_BYTES}; VACUUM")
        content, revision = _checked(path)
    with suppress(EnsweepError):
        write_whole(kept, content, flush_to_disk=True)
    return content, revision


def _checked(path: Path) -> tuple[bytes, str | None]:
    content = path.read_bytes()
    with closing(sqlite3.connect(path)) as database:
        if not content or database.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("damaged")
    return content, revision_of(path)


def _migrate(path: Path) -> None:
    """`mlflow db upgrade`, which also fills an empty file."""
    from mlflow.db import upgrade

    upgrade.main([sqlite_uri(path)], standalone_mode=False)


def _upgrade(path: Path) -> str:
    """On a copy, because a migration that is cut short leaves tables that no MLflow can open."""
    remedy = f"move it away, and rebuild it from the store with: ensweep sync {command_line(path.parent)}"
    if (revision := revision_of(path)) is None:
        raise EnsweepError(f"{path} is damaged; {remedy}")
    backup = path.with_name(f"{path.name}.before-{mlflow.__version__}")
    with replacing(path) as draft:
        _copy(path, draft)
        try:
            _migrate(draft)
        except Exception as error:
            raise EnsweepError(
                f"MLflow {mlflow.__version__} can neither read nor upgrade {path} (schema {revision}); "
                f"upgrade mlflow if a newer one wrote it, or else {remedy}"
            ) from error
        _copy(path, backup)
    return f"{path} was upgraded for MLflow {mlflow.__version__}. It is kept as it was in {backup.name}."


def _copy(source: Path, copy: Path) -> None:
    with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(copy)) as database:
        original.backup(database)
