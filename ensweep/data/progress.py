"""Progress on standard error, for the reads that turn out to be long."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

QUIET_SECONDS = 2.0


def with_progress(items: Sequence[Item], doing: str) -> Iterator[Item]:
    """Rewrites one line on a terminal; elsewhere prints a plain line now and then."""
    began = time.monotonic()
    due = began + QUIET_SECONDS
    line_is_open = False
    try:
        for done, item in enumerate(items):
            now = time.monotonic()
            if done and now >= due:
                left = (now - began) * (len(items) - done) / done
                line = f"{doing}: {done / len(items):.0%}, about {left:.0f} s left"
                line_is_open = sys.stderr.isatty()
                sys.stderr.write(f"\r{line}\x1b[K" if line_is_open else f"{line}\n")
                sys.stderr.flush()
                due = now + (0.2 if line_is_open else 5.0)
            yield item
    finally:
        if line_is_open:
            sys.stderr.write("\r\x1b[K")
