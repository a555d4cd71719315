"""The bytes of a text file as UTF-8, whatever its packing and encoding. Large files stay on disk."""

import codecs
import gzip
import mmap
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from ensweep.support.errors import EnsweepError

MAX_TEXT_BYTES = 4 * 10**9
PART_BYTES = 1 << 22
# How well a file packs is judged on this much of it.
_TELLING_BYTES = 1 << 27
_TIGHTEST_PACKING = 1032
_GZIP_FORMAT = 16 + zlib.MAX_WBITS

Buffer = bytes | mmap.mmap


def read_utf8(path: Path) -> Buffer:
    size = path.stat().st_size
    if size > MAX_TEXT_BYTES:
        raise _too_large()
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if packed else path.open("rb") as stream:
        encoding = _encoding(stream.read(4096))
        if packed:
            _check_unpacked_size(path)
        elif encoding is None and size > PART_BYTES:
            return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        stream.seek(0)
        parts: Iterable[bytes] = iter(lambda: stream.read(PART_BYTES), b"")
        return gather(map(str.encode, codecs.iterdecode(parts, encoding)) if encoding else parts)


def gather(parts: Iterable[bytes]) -> Buffer:
    """Joins the parts in memory while they are few, and otherwise in a temporary file."""
    parts, first = iter(parts), bytearray()
    for part in parts:
        first += part
        if len(first) > PART_BYTES:
            return _spill(chain([bytes(first)], parts))
    return bytes(first)


def release(buffer: Buffer) -> None:
    """The pages of a mapped file count as this process's memory until they are handed back."""
    if isinstance(buffer, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        buffer.madvise(mmap.MADV_DONTNEED)


def decode(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # The usual code pages agree on digits and separators, so only names can come out wrong.
        return raw.decode("cp1252", "replace")


def is_utf8(buffer: Buffer) -> bool:
    parts = (buffer[first : first + PART_BYTES] for first in range(0, len(buffer), PART_BYTES))
    try:
        for _ in codecs.iterdecode(parts, "utf-8"):
            release(buffer)
    except UnicodeDecodeError:
        return False
    return True


def _spill(parts: Iterator[bytes]) -> mmap.mmap:
    with tempfile.TemporaryFile(buffering=0) as file:
        for part in parts:
            if file.tell() + len(part) > MAX_TEXT_BYTES:
                raise _too_large()
            try:
                while part:
                    part = part[file.write(part) :]
            except OSError as error:
                raise EnsweepError(
                    f"it cannot be unpacked in {tempfile.gettempdir()} ({error.strerror}): "
                    "set TMPDIR to a folder with room"
                ) from None
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _check_unpacked_size(path: Path) -> None:
    """Unpacks, and keeps nothing, for as long as the file looks set to pass the limit."""
    size = path.stat().st_size
    with path.open("rb") as file:
        # gzip ends with the unpacked size, but modulo 4 GiB, and of its last member only.
        file.seek(max(0, size - 4))
        stated = int.from_bytes(file.read(4), "little")
        file.seek(0)
        for unpacked in _unpacked_so_far(file):
            if unpacked * size / file.tell() <= MAX_TEXT_BYTES and unpacked > PART_BYTES:
                return
            if unpacked > _TELLING_BYTES and (unpacked > stated or stated > MAX_TEXT_BYTES):
                raise _too_large()


def _unpacked_so_far(file: BinaryIO) -> Iterator[int]:
    """gzip.open reads too far ahead to tell how much it has used. Damage is left for it to report."""
    inflater, unpacked = zlib.decompressobj(_GZIP_FORMAT), 0
    with suppress(zlib.error):
        while packed := file.read(max(16, PART_BYTES // _TIGHTEST_PACKING)):
            while packed:
                unpacked += len(inflater.decompress(packed))
                packed = inflater.unused_data
                inflater = zlib.decompressobj(_GZIP_FORMAT) if inflater.eof else inflater
            yield unpacked


def _too_large() -> EnsweepError:
    return EnsweepError(
        f"text is read up to {MAX_TEXT_BYTES:,} bytes, unpacked: is this raw voltage? If not, save it as .npy"
    )


def _encoding(head: bytes) -> str | None:
    """None for UTF-8 and the code pages."""
    encoding = None
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(head) > 3 and not any(head[1:40:2]):
        encoding = "utf-16-le"
    elif len(head) > 3 and not any(head[0:40:2]):
        encoding = "utf-16-be"
    # Raw voltage comes as .dat too.
    if re.search(r"[\x00-\x08\x0e-\x19]", head.decode(encoding or "utf-8", "ignore")):
        raise EnsweepError("this is no text, nor any format that ensweep reads: save it as CSV, .npy or NWB")
    return encoding
