"""What a sweep says while it runs: a live bar on a terminal, plain lines anywhere else."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from ensweep.support.text import printable

FIRST_LINE_SECONDS = 5.0
LONGEST_SILENCE_SECONDS = 60.0


def for_console(*lines: str, stream: TextIO | None = None) -> str:
    """One text that `print` can write. What the encoding lacks, as a Windows code page may, is escaped."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return "\n".join(lines).encode(encoding, "backslashreplace").decode(encoding)


def say(*lines: str, problem: bool = False) -> None:
    stream = sys.stderr if problem else sys.stdout
    text = for_console(*map(printable, lines), stream=stream)
    # A reader that has gone, such as `head` or a closed terminal, is no reason to lose a sweep.
    with suppress(OSError):
        print(text, file=stream, flush=True)


def say_later(seconds: float, line: str, *, problem: bool = False) -> threading.Timer:
    """Unless the timer is cancelled first."""
    timer = threading.Timer(seconds, say, [line], {"problem": problem})
    timer.daemon = True
    timer.start()
    return timer


class Meter:
    def __init__(self, stream: TextIO, bar: Any = None) -> None:
        self._stream, self._bar = stream, bar
        self._started = time.monotonic()
        self._next_line = self._started + FIRST_LINE_SECONDS

    def show(self, share: float, text: str) -> None:
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=share, description=text)
        elif (now := time.monotonic()) >= self._next_line:
            pause = min(max(FIRST_LINE_SECONDS, (now - self._started) / 5), LONGEST_SILENCE_SECONDS)
            self._next_line = now + pause
            say(f"[{share:4.0%}] {text}", problem=self._stream is sys.stderr)


@contextmanager
def meter(stream: TextIO) -> Iterator[Meter]:
    if not stream.isatty():
        yield Meter(stream)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    console = Console(file=stream, soft_wrap=True)
    with Progress(
        SpinnerColumn("line" if console.options.ascii_only else "dots"),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=sys.stdout.isatty(),
        redirect_stderr=sys.stderr.isatty(),
    ) as bar:
        bar.add_task("", total=1.0)
        yield Meter(stream, bar)
