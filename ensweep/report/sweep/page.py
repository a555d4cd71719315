"""A sweep's report: one page that needs no other file, with its figures beside it as PNG and PDF."""

import contextlib
import os
import warnings
from pathlib import Path
from typing import Any

from ensweep.data.simulation.generators import is_null
from ensweep.report.measures import NO_SCORE, number
from ensweep.report.style import FORMATS, render_all
from ensweep.report.sweep.dimensions import Design
from ensweep.report.sweep.search_page import search_page
from ensweep.report.sweep.sections import Section, finished_sections, method_sections
from ensweep.report.sweep.tables import failures_table
from ensweep.report.templating import fill
from ensweep.support.errors import EnsweepWarning
from ensweep.support.files import write_whole
from ensweep.sweeping.stored import StoredSweep, open_sweep

FIGURES = "figures"
# The figures of the last report, so that the next removes those and none of the user's.
_INDEX = ".drawn"


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html and figures/ into a sweep's folder, and return the page's path."""
    return write_page(open_sweep(folder))


def write_page(stored: StoredSweep) -> Path:
    table, folder = stored.table, stored.folder
    failed = table[table["status"] == "failed"]
    n_finished = int((table["status"] == "finished").sum())
    facts = [(f"{n_finished:,}", "trial finished" if n_finished == 1 else "trials finished")]
    if n_finished and stored.plan.search:
        merits, sections = search_page(stored)
        facts += merits
    elif n_finished:
        whole, design = _designs(stored)
        sections = [*method_sections(whole), *finished_sections(stored, design, whole)]
        facts += _facts(whole)
    else:
        sections = [Section("empty", "No results", "No trial has finished, so there is nothing to draw.")]
    if len(failed):
        facts.insert(1, (f"{len(failed):,}", "failed"))
        sections.insert(1, Section("failures", "Failures", table=failures_table(failed, stored.axes)))
    shown = [_drawn(section, folder / FIGURES) for section in sections]
    _remove_stale_figures(folder / FIGURES, [each["slug"] for each in shown if each["png"]])
    page = fill(
        "sweep/page.html",
        name=stored.name,
        description=stored.description,
        facts=facts,
        alert=f"{len(failed):,} of {len(table):,} trials failed" if len(failed) else "",
        sections=shown,
    )
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def _designs(stored: StoredSweep) -> tuple[Design, Design]:
    """Of all trials, and of those that figures compare: a regime's null would pass for a perfect score."""
    table = stored.table.assign(is_null=[_is_null(stored.config(each)) for each in stored.table["trial_id"]])
    whole = Design(table, stored.axes, stored.best_match_leads)
    if "data.as_null" not in whole.keys or whole.trials["is_null"].all():
        return whole, whole
    return whole, Design(table[~table["is_null"]], stored.axes, stored.best_match_leads)


def _is_null(config: dict[str, Any]) -> bool:
    return is_null({key.removeprefix("data."): value for key, value in config.items()})


def _facts(design: Design) -> list[tuple[str, str]]:
    best = design.trials_of(design.ranking()[0])[design.score.column].mean()
    n_settings = len(design.settings)
    score = number(best, design.score.decimals), design.score.label + (", best" if n_settings > 1 else "")
    return [
        (f"{n_settings:,} × {design.n_seeds:,}", "settings × seeds"),
        # Over several kinds of data, the best score would only point out the easiest.
        *([] if design.score is NO_SCORE or design.varies_data else [score]),
        (f"{number(design.trials['sampling_seconds'].sum())} s", "spent fitting"),
    ]


def _drawn(section: Section, folder: Path) -> dict[str, Any]:
    shown = {name: getattr(section, name) for name in ("slug", "title", "text", "table", "methods")}
    if section.draw is None:
        return shown | {"png": None}
    try:
        rendered = render_all(section.draw())
    except Exception as error:
        # One figure must not cost the user the rest of the report.
        problem = f"could not be drawn ({type(error).__name__}: {' '.join(str(error).split())})"
        warnings.warn(f"the figure '{section.title}' {problem}", EnsweepWarning, stacklevel=2)
        return shown | {"png": None, "text": f"This figure {problem}."}
    for suffix, content in rendered.items():
        write_whole(folder / f"{section.slug}.{suffix}", content)
    return shown | {"png": rendered["png"]}


def _remove_stale_figures(folder: Path, current: list[str]) -> None:
    with contextlib.suppress(OSError, UnicodeError):
        stale = set((folder / _INDEX).read_text("utf-8").split()) - set(current)
        for path in folder.iterdir():
            if path.stem in stale and path.suffix[1:] in FORMATS:
                path.unlink()
    write_whole(folder / _INDEX, "\n".join(current).encode())
