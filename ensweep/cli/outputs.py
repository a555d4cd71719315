"""The folder and the tables that the commands on one recording write."""

import tempfile
from pathlib import Path

from ensweep.api import exports
from ensweep.api.result import Result
from ensweep.support.console import say
from ensweep.support.files import writing


def prepare(folder: Path) -> None:
    """Finds out that a folder cannot be written before the work, and not after it."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def folder_of(fit: str) -> Path:
    """The folder of `ensweep fit`; for a result that was saved alone, one of its name beside it."""
    path = Path(fit).expanduser()
    if path.is_dir():
        return path
    return path.parent if path.name == exports.RESULT_FILE else path.with_name(f"{path.stem}-answers")


def announce(folder: Path, names: list[str]) -> None:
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
