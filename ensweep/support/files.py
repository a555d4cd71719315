"""Files that are whole or absent, and archives of arrays that hold no pickle."""

import csv
import errno
import io
import json
import os
import time
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.format import read_array, write_array

from ensweep.support.errors import EnsweepError

FORMAT_VERSION = 3
# Each format only adds entries, and a method leaves out those that it lacks: older ones are read as they are.
READABLE_FORMATS = (1, 2, 3)
_META = "meta.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, OSError, RuntimeError)
# A virus scanner, or another process of ours, holds a file for less than this.
_HELD_SECONDS = (0.05, 0.1, 0.2, 0.4)
_IN_USE = "is open in another program, such as Excel, or is protected"
_PUT_OFF: ContextVar[list[str] | None] = ContextVar("put_off", default=None)


class DamagedFile(EnsweepError):
    """A file of the store is absent, cut off or corrupt."""


def require_format(path: Path, version: object) -> None:
    if version not in READABLE_FORMATS:
        raise EnsweepError(
            f"{path} is in format {version}, and this ensweep reads format {FORMAT_VERSION}; upgrade ensweep."
        )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Words the ways in which a write fails."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise EnsweepError(
                f"The disk is full: {path} could not be written. Free some space and run the same command "
                "again; finished trials are kept."
            ) from error
        file = Path(error.filename or path)
        if isinstance(error, PermissionError) and os.access(file.parent, os.W_OK) and os.path.isfile(file):  # noqa: PTH113
            raise EnsweepError(f"{file} {_IN_USE}; close it, and run the same command again.") from error
        raise EnsweepError(f"Cannot write {path}: {error.strerror}; set out to a writable folder.") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft's path; the draft takes the place of `path` once it is complete."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            _put_in_place(draft, path)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise


def _put_in_place(draft: Path, path: Path) -> None:
    """Windows replaces no file that a program has open. The draft is then kept beside it."""
    for pause in _HELD_SECONDS:
        try:
            draft.replace(path)
            return
        except PermissionError:
            if not path.is_file():
                raise
            time.sleep(pause)
    kept = next(
        spare for number in count(1) if not (spare := path.with_stem(f"{path.stem} (new {number})")).exists()
    )
    draft.replace(kept)
    problem = f"{path} {_IN_USE}, so its new content is in {kept.name!r}"
    if (problems := _PUT_OFF.get()) is None:
        raise _in_use([problem])
    problems.append(problem)


@contextmanager
def past_open_files() -> Iterator[None]:
    """A file that is open in another program is reported at the end, so that all others are written."""
    problems: list[str] = []
    token = _PUT_OFF.set(problems)
    try:
        yield
    finally:
        _PUT_OFF.reset(token)
    if problems:
        raise _in_use(problems)


def _in_use(problems: list[str]) -> EnsweepError:
    remedy = "Close the old file; then put the new one in its place, or run the same command again."
    return EnsweepError(f"{'; '.join(problems)}. {remedy}")


def write_whole(path: Path, content: bytes, *, flush_to_disk: bool = False) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(content)
        if flush_to_disk:
            file.flush()
            os.fsync(file.fileno())


def write_rows(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """A CSV file. Users' text in it must have been through `cell`."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)


def pack_archive(meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """An .npz with one more member, meta.json."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_META, json.dumps({"format": FORMAT_VERSION, **meta}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=array.nbytes > 2**30) as member:
                write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


def read_archive(
    source: Path | bytes, only: tuple[str, ...] = ("",)
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Reads each array whose name starts with one of `only` to its end, so that its checksum is tested."""
    path = source if isinstance(source, Path) else Path("a checkpoint")
    try:
        with zipfile.ZipFile(source if isinstance(source, Path) else io.BytesIO(source)) as archive:
            meta = json.loads(archive.read(_META))
            arrays = {
                name.removesuffix(".npy"): read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
                if name.endswith(".npy") and name.startswith(only)
            }
    except _DAMAGE as error:
        state = "is missing" if isinstance(error, FileNotFoundError) else "is cut off or damaged"
        raise DamagedFile(f"{path} {state}; run its sweep again to restore it.") from error
    require_format(path, meta.get("format"))
    return meta, arrays
