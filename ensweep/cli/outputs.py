"""The files that the commands on one recording write. Each function returns the names to tell the user."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from ensweep.api import exports
from ensweep.api.result import Result
from ensweep.support.console import say
from ensweep.support.files import write_whole, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ensweep.api.answers import Relations

REPORT_FILE = "report.html"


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


def write_figure(folder: Path, name: str, figure: "Figure") -> bytes:
    """As PNG and as PDF. Returns the PNG."""
    from ensweep.report.style import render_all

    contents = render_all(figure)
    for suffix, content in contents.items():
        write_whole(folder / f"{name}.{suffix}", content)
    return contents["png"]


def write_pictures(folder: Path, result: Result, relations: "Relations | None") -> list[str]:
    from ensweep.api.reporting import write_report
    from ensweep.report import answer_figures
    from ensweep.report import recording_figures as draw

    recording, count = result.recording, result.ensembles_found
    figures = {
        "raster": draw.sorted_raster(recording, result),
        "activity": draw.activity_figure(recording, result),
    }
    if recording.rates is not None:
        figures["threshold"] = draw.threshold_figure(recording)
        if count:
            figures["rates"] = draw.ensemble_rates_figure(recording, result)
    if count and recording.positions is not None:
        figures["map"] = answer_figures.map_figure(recording, result.members)
    if count and relations is not None:
        figures["tuning"] = answer_figures.tuning_figure(relations.by_variable)
    pictures = {name: write_figure(folder, name, figure) for name, figure in figures.items()}
    write_report(folder / REPORT_FILE, result, relations, pictures["raster"])
    return [*(f"{name}.png" for name in figures), REPORT_FILE]
