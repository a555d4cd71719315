"""Users' text and our numbers, made fit for a terminal, a path or a CSV cell."""

import hashlib
import json
import math
import re
import shlex
import sys
from typing import Any

_PLAIN_NAME = re.compile(r"\w[\w.,+= -]{0,59}(?<![. ])")
_RESERVED_NAME = re.compile(r"trials|mlflow(\.db.*|\.lock|-artifacts)", re.IGNORECASE)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[1-9¹²³]) *(\..*)?", re.IGNORECASE)
# What a backslash can escape in a shell or in Hydra's grammar.
_ESCAPE = re.compile(r"""\\[\\()\[\]{}:=, \t'"$]""")
_URI_PASSWORD = re.compile(r"(?<=://)([^/:@\s]*):[^\s]*@")
_QUERY_SECRET = re.compile(r"([?&;]\w*(?:password|passwd|pwd|token)=)[^&;\s]*", re.IGNORECASE)
HIDDEN = "***"


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def folder_name(name: str) -> str:
    """A sweep's name if it is a harmless folder name, and otherwise a likeness that no other name has."""
    is_device = sys.platform == "win32" and _WINDOWS_DEVICE.fullmatch(name)
    if _PLAIN_NAME.fullmatch(name) and not _RESERVED_NAME.fullmatch(name) and not is_device:
        return name
    likeness = re.sub(r"\W+", "_", name).strip("_")[:40] or "sweep"
    return f"{likeness}-{digest(name)[:8]}"


def command_line(*words: object) -> str:
    """The words as one would type them in this system's shell. Windows' cmd knows no single quotes."""
    texts = list(map(str, words))
    if sys.platform != "win32":
        return shlex.join(texts)
    return " ".join(each if re.fullmatch(r"[\w.:=+/\\-]+", each) else f'"{each}"' for each in texts)


def has_windows_path(text: str) -> bool:
    """A backslash that escapes nothing shows that all of them stand for themselves."""
    return "\\" in _ESCAPE.sub("", text)


def split_words(line: str) -> list[str]:
    """As a shell splits a line, but a Windows path keeps its backslashes."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if has_windows_path(line):
        words.escape = ""
    return list(words)


def cell(value: Any) -> Any:
    """Keeps a spreadsheet from taking text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def without_password(text: str) -> str:
    return _URI_PASSWORD.sub(rf"\1:{HIDDEN}@", _QUERY_SECRET.sub(rf"\1{HIDDEN}", text))


def shown(value: Any) -> str:
    """A config value as one would type it."""
    if isinstance(value, list):
        return f"[{','.join(map(shown, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def cause_of(error: BaseException) -> str:
    """An exception as one line."""
    return without_password(" ".join(f"{type(error).__name__}: {error}".split()))[:500]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def p_text(p_value: float) -> str:
    """Rounded up, so that no p-value looks better than it is."""
    if math.isnan(p_value):
        return "–"
    if 0.009 < p_value < 0.01:
        return "<0.01"
    return "<0.001" if p_value < 0.001 else f"{math.ceil(round(1000 * p_value, 6)) / 1000:.3f}"


def level_text(level: Any) -> str:
    """A category's name, or a number to three digits, or a pair of those."""
    if isinstance(level, tuple):
        return f"({', '.join(map(level_text, level))})"
    return f"{float(f'{level:.3g}'):g}" if isinstance(level, float) else str(level)
