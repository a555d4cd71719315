"""From the bytes of a text file to rows of cells, and from a cell to a number."""

import codecs
import csv
import gzip
import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from ensweep.support.errors import EnsweepError

MAX_TEXT_BYTES = 4 * 10**9

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_WORDS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"), 1.0),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), 0.0),
    **dict.fromkeys(("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"), math.nan),
    **dict.fromkeys(("inf", "+inf", "infinity", "-inf", "-infinity"), math.inf),
}
# `#N/A` and `#1` start rows of data, so a comment needs a space after its mark.
_COMMENT = re.compile(r"[#%]+(\s|$)|```")
_BLANK = re.compile(r"""[\s,;|"]*""")


@dataclass
class Lines:
    """The lines that hold something, and their numbers in the file."""

    texts: list[str]
    numbers: list[int]
    separator: str | None
    """None for runs of spaces."""
    last_comment: str

    def split(self, text: str) -> list[str]:
        if '"' not in text:
            return text.split(self.separator)
        text = text if self.separator else " ".join(text.split())
        return next(csv.reader([text], delimiter=self.separator or " ", skipinitialspace=True))

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.split(self.texts[row])]


def read_lines(path: Path) -> Lines:
    texts: list[str] = []
    numbers: list[int] = []
    last_comment = ""
    whole = _decode(_read_bytes(path)).replace("\r\n", "\n").replace("\r", "\n")
    for line_number, text in enumerate(whole.split("\n"), 1):
        if not text[:1].isdigit():
            if _COMMENT.match(text.lstrip()):
                last_comment = last_comment if texts else text.lstrip("#% ")
                continue
            if _BLANK.fullmatch(text) or (not texts and re.fullmatch(r'"?sep=.?"?\s*', text)):
                continue
        texts.append(text)
        numbers.append(line_number)
    if not texts:
        raise EnsweepError("the file is empty: export it again")
    return Lines(texts, numbers, _separator(texts[-25:]), last_comment)


@lru_cache(maxsize=4096)
def number(cell: str) -> float | None:
    """NaN for a missing value, and None for text."""
    cell = unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else _WORDS.get(cell)


def is_value(cell: str) -> bool:
    value = number(cell)
    return value is not None and not math.isnan(value)


def _read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    if path.stat().st_size <= MAX_TEXT_BYTES:
        parts, size = [], 0
        with gzip.open(path) if compressed else path.open("rb") as stream:
            while size <= MAX_TEXT_BYTES and (part := stream.read(1 << 24)):
                parts.append(part)
                size += len(part)
                # Raw voltage comes as .dat too, and is told by its first part.
                if len(parts) == 1:
                    _decode(part[:4096], errors="ignore")
        if size <= MAX_TEXT_BYTES:
            return b"".join(parts)
    raise EnsweepError(
        f"text is read up to {MAX_TEXT_BYTES:,} bytes: is this raw voltage? If not, save it as .npy"
    )


def _decode(raw: bytes, errors: str = "strict") -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(raw) > 3 and not any(raw[1:40:2]):
        encoding = "utf-16-le"
    elif len(raw) > 3 and not any(raw[0:40:2]):
        encoding = "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding, errors)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise
        # The usual code pages agree on digits and separators, so only names can come out wrong.
        text = raw.decode("cp1252", "replace")
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:4096]):
        raise EnsweepError(
            "this is no text, nor any format that ensweep reads: save it as CSV, .npy, MAT or NWB"
        )
    return text.rstrip("\x1a")


def _separator(texts: list[str]) -> str | None:
    bare = [re.sub(r'"[^"]*"', "x", text[:2000]).strip(" ") for text in texts]
    for lines in (bare, bare[-1:]):
        for separator in "\t;|,":
            if 2 * sum(separator in line for line in lines) <= len(lines):
                continue
            cells = lines[-1].split()
            spaced_numbers = len(cells) > 1 and all(_NUMBER.fullmatch(cell) for cell in cells)
            # Spaces part the numbers of "0,5 1,5", and of "\t0 1", but not of "0, 1".
            if separator == "," and spaced_numbers and ", " not in lines[-1] and " ," not in lines[-1]:
                return None
            if separator == "\t" and spaced_numbers and re.search(r"\d +\d", lines[-1]):
                return None
            return separator
    return None
