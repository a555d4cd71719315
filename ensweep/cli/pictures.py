"""A fit's pictures and its page. Matplotlib is slow to load, so it is imported only to draw."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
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

    def files(self) -> list[str]:
        return [*(f"{name}.png" for name in self._drawings()), REPORT_FILE]

    def write(self) -> None:
        from ensweep.report.fit.page import fit_page

        pngs = {name: write_figure(self.folder, name, draw()) for name, draw in self._drawings().items()}
        result = self.result
        page = fit_page(
            result.recording, result, result.config, result.versions, self.relations, pngs["raster"]
        )
        write_whole(self.folder / REPORT_FILE, page)

    def _drawings(self) -> "dict[str, Callable[[], Figure]]":
        from ensweep.report import recording_figures as figures
        from ensweep.report.fit.answer_figures import map_figure, tuning_figure

        result, recording = self.result, self.result.recording
        drawings = {
            "raster": lambda: figures.sorted_raster(recording, result),
            "activity": lambda: figures.activity_figure(recording, result),
        }
        if recording.rates is not None:
            drawings["threshold"] = lambda: figures.threshold_figure(recording, result)
        if result.ensembles_found and recording.rates is not None:
            drawings["rates"] = lambda: figures.ensemble_rates_figure(recording, result)
        if result.ensembles_found and recording.positions is not None:
            drawings["map"] = lambda: map_figure(recording, result.members)
        if result.ensembles_found and self.relations:
            drawings["tuning"] = lambda: tuning_figure(self.relations)
        return drawings


def write_figure(folder: Path, name: str, figure: "Figure") -> bytes:
    """As PNG and as PDF. Returns the PNG."""
    from ensweep.report.style import render_all

    contents = render_all(figure)
    for suffix, content in contents.items():
        write_whole(folder / f"{name}.{suffix}", content)
    return contents["png"]
