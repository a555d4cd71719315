"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.readers.common.numbers import NUMBER
from ensweep.data.readers.text.encoding import PART_BYTES, Buffer, decode, read_utf8, release
from ensweep.data.sources import EmptyInput
from ensweep.support.errors import EnsweepError

# `#N/A` and `#1` start rows of data, so a comment needs a space after its mark.
_COMMENT = re.compile(r"[#%]+(\s|$)|```")
_BLANK = re.compile(r"""[\s,;|"]*""")
_MAY_BE_BLANK = np.array([code > 127 or bool(_BLANK.fullmatch(chr(code))) for code in range(256)])
_MAY_OPEN_A_COMMENT = np.array([code > 127 or chr(code).strip() in "#%`" for code in range(256)])
_LINES_OF_NOTES, _LONGEST_NOTE = 200, 5000
_LF, _CR = 10, 13


@dataclass
class Texts(Sequence[str]):
    """Lines that are decoded when they are asked for."""

    buffer: Buffer
    starts: np.ndarray
    ends: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        return decode(self.buffer[self.starts[row] : self.ends[row]])


@dataclass
class Lines:
    """The lines that hold something, and their numbers in the file."""

    texts: Texts
    numbers: np.ndarray
    separator: str | None
    """None for runs of spaces."""
    comments: list[str]
    """Those above the first line, without their marks."""

    def split(self, text: str) -> list[str]:
        if '"' not in text:
            return text.split(self.separator)
        text = text if self.separator else " ".join(text.split())
        return next(csv.reader([text], delimiter=self.separator or " ", skipinitialspace=True))

    def cells(self, row: int) -> list[str]:
        return list(map(str.strip, self.split(self.texts[row])))

    def take(self, rows: slice | np.ndarray) -> "Lines":
        texts = Texts(self.texts.buffer, self.texts.starts[rows], self.texts.ends[rows])
        return replace(self, texts=texts, numbers=self.numbers[rows])

    def raw(self, rows: range) -> bytes:
        """The bytes of a run of rows, each ended by a line feed."""
        span = slice(rows.start, rows.stop)
        buffer, starts, ends = self.texts.buffer, self.texts.starts[span], self.texts.ends[span]
        if self.numbers[rows[-1]] - self.numbers[rows[0]] == len(rows) - 1:
            raw = buffer[starts[0] : ends[-1]]
            raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw
        else:
            raw = b"\n".join(map(buffer.__getitem__, map(slice, starts.tolist(), ends.tolist())))
        release(buffer)
        return raw + b"\n"


def read_lines(path: Path) -> Lines:
    lines = lines_in(read_utf8(path))
    if re.match(r"\s*(array\()?\[\s*\[", lines.texts[0]):
        raise EnsweepError("this is a printed array, with brackets: save it with numpy.savetxt or as .npy")
    if re.match(r"\s*<(\?xml|!doctype|html|table)", lines.texts[0], re.IGNORECASE):
        raise EnsweepError("this is XML or a web page: open it in a spreadsheet, and save it as .xlsx or CSV")
    return lines


def lines_in(buffer: Buffer) -> Lines:
    kept, comments, n_kept = [], [], 0
    for starts, ends, numbers, suspects in _parts(buffer):
        holds_data = ends > starts
        for row in np.flatnonzero(suspects & holds_data).tolist():
            text = decode(buffer[starts[row] : ends[row]])
            is_comment = bool(_COMMENT.match(text.lstrip()))
            if is_comment and not n_kept and not holds_data[:row].any():
                comments.append(text.lstrip("#% "))
            holds_data[row] = not (is_comment or _BLANK.fullmatch(text))
        # The limit on a file's size keeps these within 32 bits.
        kept.append(np.array([starts, ends, numbers], dtype=np.uint32)[:, holds_data])
        n_kept += kept[-1].shape[1]
    starts, ends, numbers = np.concatenate(kept, axis=1) if kept else np.empty((3, 0))
    lines = Lines(Texts(buffer, starts, ends), numbers, None, comments)
    if n_kept and re.fullmatch(r'"?sep=.?"?\s*', lines.texts[0]):
        lines = lines.take(slice(1, None))
    if not lines.texts:
        raise EmptyInput("the file is empty: export it again")
    lines = _with_quoted_breaks_joined(lines)
    return replace(lines, separator=_separator(lines.texts[-25:]) or _separator_at_the_top(lines.texts))


def _with_quoted_breaks_joined(lines: Lines) -> Lines:
    """A title, a header or a note near the top may hold a line break, within quotes."""
    texts, opened = lines.texts, None
    joined: list[int] = []
    lengths = texts.ends[:_LINES_OF_NOTES] - texts.starts[:_LINES_OF_NOTES]
    for row in range(len(lengths)):
        raw = texts.buffer[texts.starts[row] : texts.ends[row]] if lengths[row] < _LONGEST_NOTE else b""
        if raw.count(b'"') % 2 == 0:
            continue
        if opened is None:
            opened = row if re.search(rb'(^|[,;\t])"([^"]|"")*$', raw) else None
        elif re.match(rb'([^"]|"")*"([,;\t]|$)', raw):
            texts.ends[opened] = texts.ends[row]
            joined += range(opened + 1, row + 1)
            opened = None
    return lines.take(np.delete(np.arange(len(texts)), joined)) if joined else lines


def _parts(buffer: Buffer) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """The starts, ends and numbers of some lines at a time, and which of them may be blank or comments."""
    codes = np.frombuffer(buffer, dtype=np.uint8)
    start = len(codecs.BOM_UTF8) if buffer[:3] == codecs.BOM_UTF8 else 0
    # DOS ends a file with Ctrl-Z.
    size, number = len(codes) - len(buffer[-16:]) + len(buffer[-16:].rstrip(b"\x1a")), 1
    for first in range(start, size, PART_BYTES):
        stop = min(first + PART_BYTES, size)
        ends = first + np.flatnonzero(codes[first:stop] <= _CR)
        is_second_half = (codes[ends] == _LF) & (codes[ends - 1] == _CR) & (ends > 0)
        ends = ends[np.isin(codes[ends], (_LF, _CR)) & ~is_second_half]
        ends = np.append(ends, size) if stop == size else ends
        if not len(ends):
            continue
        is_pair = (codes.take(ends, mode="clip") == _CR) & (codes.take(ends + 1, mode="clip") == _LF)
        following = ends + 1 + is_pair
        starts = np.append(start, following[:-1])
        opening, closing = codes.take(starts, mode="clip"), codes.take(ends - 1, mode="clip")
        suspects = _MAY_BE_BLANK[opening] & _MAY_BE_BLANK[closing]
        if any(buffer.find(mark, start, stop) >= 0 for mark in (b"#", b"%", b"`")):
            suspects |= _MAY_OPEN_A_COMMENT[opening]
        yield starts, ends, number + np.arange(len(ends)), suspects
        start, number = int(following[-1]), number + len(ends)
        release(buffer)


def _separator_at_the_top(texts: Texts) -> str | None:
    """Where all columns but the first end early, the last lines have none."""
    if len(texts) < 3 or len(texts[-1].split()) > 1:
        return None
    return next((mark for mark in "\t;," if texts[0].count(mark) == texts[1].count(mark) > 0), None)


def _separator(texts: list[str]) -> str | None:
    bare = [re.sub(r'"[^"]*"', "x", text[:2000]).strip(" ") for text in texts]
    for lines in (bare, bare[-1:]):
        for separator in "\t;|,":
            if 2 * sum(separator in line for line in lines) <= len(lines):
                continue
            cells = lines[-1].split()
            # A long row may start with a name.
            spaced_numbers = len(cells) > 1 and all(map(NUMBER.fullmatch, cells[len(cells) > 3 :]))
            # Spaces part the numbers of "0,5 1,5", and of "\t0 1", but not of "0, 1".
            if separator == "," and spaced_numbers and ", " not in lines[-1] and " ," not in lines[-1]:
                return None
            if separator == "\t" and spaced_numbers and re.search(r"\d +\d", lines[-1]):
                return None
            return separator
    return None
