"""A fit's pictures and its page. Loading Matplotlib takes longer than a small fit, so the two may overlap."""

import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ensweep.api.result import Result
from ensweep.support.files import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ensweep.analysis.relation import Relation

REPORT_FILE = "report.html"


@dataclass
class Pictures:
    folder: Path
    result: Result
    relations: "Mapping[str, Relation]"

    def names(self) -> list[str]:
        recording, has_ensembles = self.result.recording, self.result.ensembles_found > 0
        wanted = {
            "raster": True,
            "activity": True,
            "threshold": recording.rates is not None,
            "rates": has_ensembles and recording.rates is not None,
            "map": has_ensembles and recording.positions is not None,
            "tuning": has_ensembles and bool(self.relations),
        }
        return [name for name, is_wanted in wanted.items() if is_wanted]

    def files(self) -> list[str]:
        return [*(f"{name}.png" for name in self.names()), REPORT_FILE]

    def write(self, share: slice = slice(None)) -> None:
        from ensweep.report import recording_figures
        from ensweep.report.fit import answer_figures
        from ensweep.report.fit.page import write_report

        result, recording = self.result, self.result.recording
        draw: dict[str, Callable[[], Figure]] = {
            "raster": lambda: recording_figures.sorted_raster(recording, result),
            "activity": lambda: recording_figures.activity_figure(recording, result),
            "threshold": lambda: recording_figures.threshold_figure(recording),
            "rates": lambda: recording_figures.ensemble_rates_figure(recording, result),
            "map": lambda: answer_figures.map_figure(recording, result.members),
            "tuning": lambda: answer_figures.tuning_figure(self.relations),
        }
        for name in self.names()[share]:
            png = write_figure(self.folder, name, draw[name]())
            if name == "raster":
                write_report(self.folder / REPORT_FILE, result, self.relations, png)


def write_figure(folder: Path, name: str, figure: "Figure") -> bytes:
    """As PNG and as PDF. Returns the PNG."""
    from ensweep.report.style import render_all

    contents = render_all(figure)
    for suffix, content in contents.items():
        write_whole(folder / f"{name}.{suffix}", content)
    return contents["png"]


@contextmanager
def painter(may_fork: bool) -> Iterator[Callable[[Pictures], None]]:
    """Yields what writes the pictures: with a core to spare, a process that gets ready in the meantime."""
    # Elsewhere a fork is unsafe.
    if not may_fork or sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        yield Pictures.write
        return
    receiving, sending = os.pipe()
    running = [_forked(lambda: _serve(receiving, sending))]
    os.close(receiving)

    def paint(pictures: Pictures) -> None:
        # No picture shows the values of a large recording, and they may take gigabytes.
        light = replace(pictures.result, recording=replace(pictures.result.recording, large_values=None))
        with suppress(BrokenPipeError), open(sending, "wb", closefd=False) as pipe:
            pickle.dump(replace(pictures, result=light), pipe)
        has_failed = os.waitpid(running[0], 0)[1] != 0
        running.clear()
        if has_failed:
            # Here the same fault reaches the user, in the usual words.
            pictures.write()

    try:
        yield paint
    finally:
        os.close(sending)
        _stop(running)


def _serve(receiving: int, sending: int) -> None:
    os.close(sending)
    # Ctrl-C ends the fit early, and its pictures are still wanted.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    _warm_up()
    with open(receiving, "rb") as pipe:
        pictures = pickle.load(pipe)
    # The fit is over, so its core can take every second picture.
    running = [_forked(lambda: pictures.write(slice(1, None, 2)))]
    try:
        pictures.write(slice(0, None, 2))
        status = os.waitpid(running[0], 0)[1]
        running.clear()
    finally:
        _stop(running)
    if status:
        sys.exit(1)


def _warm_up() -> None:
    """Matplotlib loads much of itself only when it first draws axes, an image or text in a format."""
    import ensweep.report.fit.page  # noqa: F401
    from ensweep.report.fit import answer_figures  # noqa: F401
    from ensweep.report.recording_figures import fixed_figure, placed
    from ensweep.report.style import house_style, render_all

    with house_style():
        axes = placed(figure := fixed_figure(1), 1, 0.5, 1, 0.3)
        axes.imshow([[[0.0, 0.0, 0.0]]], interpolation="none")
        axes.set(title="0", xlabel="0", ylabel="0")
    render_all(figure)


def _forked(work: Callable[[], None]) -> int:
    """The id of a child that does the work in silence, and exits with 0 if it succeeds."""
    if child := os.fork():
        return child
    try:
        work()
        os._exit(0)
    finally:
        os._exit(1)


def _stop(children: list[int]) -> None:
    for child in children:
        os.kill(child, signal.SIGTERM)
        os.waitpid(child, 0)
