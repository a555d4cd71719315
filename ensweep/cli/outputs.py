"""The folder and the tables that the commands on one recording write."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ensweep.api import exports
from ensweep.api.result import Result
from ensweep.support.console import say
from ensweep.support.files import past_open_files, writing
from ensweep.support.text import digest, folder_name


def new_name(command: str, path: str, *deciding: object) -> str:
    """Other data or other keys get another folder, so that none is overwritten by chance."""
    return folder_name(f"{command}-{Path(path).resolve().stem[:40]}-{digest(*deciding)[:6]}")


def prepare(folder: Path) -> None:
    """Finds out that a folder cannot be written before the work, and not after it."""
    # On Windows, tempfile would go on trying other names for hours.
    probe = folder / f".{uuid.uuid4().hex}.part"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()


def folder_of(fit: str) -> Path:
    """The folder of `ensweep fit`; for a result that was saved alone, one of its name beside it."""
    path = Path(fit).expanduser()
    if path.is_dir():
        return path
    return path.parent if path.name == exports.RESULT_FILE else path.with_name(f"{path.stem}-answers")


@contextmanager
def announced(folder: Path) -> Iterator[list[str]]:
    """Yields a list for the names of the files that are written, which are said at the end."""
    names: list[str] = []
    with past_open_files():
        yield names
        say("", f"Wrote to {folder}:", f"  {', '.join(names)}")


def write_tables(folder: Path, tables: dict[str, exports.Columns]) -> list[str]:
    for name, columns in tables.items():
        exports.write_csv(folder / f"{name}.csv", columns)
    return [f"{name}.csv" for name in tables]


def write_result(folder: Path, result: Result) -> list[str]:
    recording = result.recording
    result.save(folder / exports.RESULT_FILE)
    tables = {
        "memberships": exports.membership_columns(recording, result),
        "overlaps": exports.overlap_columns(recording, result),
        "ensembles": exports.ensemble_columns(result),
        "activity": exports.activity_columns(recording, result.activity[: result.ensembles_found]),
    }
    return [exports.RESULT_FILE, *write_tables(folder, tables)]
