"""The page of verdicts, and the same verdicts as CSV and Markdown."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ensweep.report.paper.claim_table import evidence_table, with_annealed
from ensweep.report.paper.claims import CLAIMS
from ensweep.report.paper.verdicts import Finding, Outcome, Verdict, judge
from ensweep.report.sweep.page import FIGURES
from ensweep.report.templating import fill
from ensweep.support.files import write_whole
from ensweep.sweeping.stored import StoredSweep

_BANDS = "Bands hold the central 90% of seeds."
_DOTS = "Diamonds are means, and dots are single seeds."
# By sweep: its chapter's title, and the figures of its report that the chapter borrows.
_CHAPTERS: dict[str, tuple[str, dict[str, str]]] = {
    "annealing": (
        "The six annealing cases",
        {
            "labels": "Labels over steps in the first seed. Groups that are gone by the end are grey.",
            "traces": f"The ensemble count and the accuracy as the chains run. {_BANDS}",
        },
    ),
    "tau": ("What τ buys and costs", {"heat-map": "Mean accuracy and time over τ and q0."}),
    "baseline": (
        "Against the original algorithm",
        {
            "settings": f"initial_ensembles=auto is N/2. {_DOTS}",
            "traces": f"The same chains as they run. {_BANDS}",
        },
    ),
    "scaling": ("Speed", {"scaling": "Time against size, as geometric means over seeds."}),
    "noise": (
        "Noise",
        {"heat-map": "Mean accuracy and time over stray firing (λ0) and firing together (λ1)."},
    ),
    "imbalance": (
        "Unequal sizes",
        {"curves-data-imbalance": f"From equal sizes to a ratio of 100. {_BANDS}"},
    ),
    "ablation": (
        "Which parts matter",
        {"settings": f"Unnamed options are as printed in the paper, at τ=10. {_DOTS}"},
    ),
    "real": (
        "A real recording",
        {
            "raster": "The recording before and after sorting, by the sampler with the best held-out score.",
            "labels": "Labels over steps in the first seed.",
            "threshold": "One neuron's rate, its threshold and its binary trace.",
            "rates": "The largest ensembles: their members' rates with the mean, and their binary activity.",
        },
    ),
}


@dataclass(frozen=True)
class Reading:
    """Every claim, judged under one reading of the paper's algorithm."""

    name: str
    # Ends the names of its columns in verdicts.csv.
    suffix: str
    findings: Sequence[Finding]

    @property
    def counts(self) -> list[tuple[Verdict, int]]:
        return [(verdict, sum(each.verdict is verdict for each in self.findings)) for verdict in Verdict]


@dataclass(frozen=True)
class Reproduction:
    page: Path
    readings: Sequence[Reading]
    failed_trials: int

    @property
    def findings(self) -> Sequence[Finding]:
        return self.readings[0].findings


def write_reproduction(
    folder: Path,
    sweeps: Mapping[str, StoredSweep],
    preset: str,
    changes: Sequence[str] = (),
    several: Mapping[str, StoredSweep] | None = None,
) -> Reproduction:
    """Judge every claim on the sweeps that ran. `changes` are the user's departures from the preset.

    `several` has the same sweeps' trials of `annealed` under the pseudo-code's reading.
    """
    several = several or {}
    readings = _readings(sweeps, several)
    every_sweep = [*sweeps.values(), *several.values()]
    failed = sum(int((stored.table["status"] == "failed").sum()) for stored in every_sweep)
    alerts = [
        f"Failed trials: {failed:,}. The verdicts rest on the others; the sweeps' reports give the causes."
        if failed
        else "",
        f"This run departs from the preset: {' '.join(changes)}" if changes else "",
        "The quick preset has two seeds and few sizes: take its verdicts as a preview."
        if preset == "quick"
        else "",
    ]
    alerts = list(filter(None, alerts))
    page = fill(
        "paper/page.html",
        preset=preset,
        alerts=alerts,
        readings=readings,
        claims=list(zip(*(reading.findings for reading in readings), strict=True)),
        chapters=[_chapter(name, sweeps.get(name), several.get(name), folder) for name in _CHAPTERS],
    )
    write_whole(folder / "claims.html", page)
    write_whole(folder / "verdicts.csv", verdict_table(readings).to_csv(index=False).encode())
    write_whole(
        folder / "verdicts.md",
        "\n\n".join([verdict_markdown(readings), *alerts, ""]).encode(errors="replace"),
    )
    return Reproduction(folder / "claims.html", readings, failed)


def _readings(sweeps: Mapping[str, StoredSweep], several: Mapping[str, StoredSweep]) -> list[Reading]:
    evidence = {name: evidence_table(name, stored) for name, stored in sweeps.items()}
    findings = [judge(claim, evidence) for claim in CLAIMS]
    if not several:
        return [Reading("Verdict", "", findings)]
    again = {
        name: with_annealed(evidence[name], evidence_table(name, each)) for name, each in several.items()
    }
    return [
        Reading("As printed", "", findings),
        Reading("Pseudo-code", "_several", [judge(claim, again) for claim in CLAIMS]),
    ]


def verdict_table(readings: Sequence[Reading]) -> pd.DataFrame:
    """A row for each check. A second reading adds its own results as further columns."""
    first, *others = (_check_table(reading.findings) for reading in readings)
    results = ["verdict", "mean", "low", "high", "seeds", "passed"]
    for reading, table in zip(readings[1:], others, strict=True):
        first = first.join(table[results].add_suffix(reading.suffix))
    return first


def _check_table(findings: Sequence[Finding]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "claim": finding.claim.key,
            "statement": finding.claim.statement,
            "criterion": finding.claim.criterion,
            "verdict": finding.verdict.value,
            "check": outcome.check.label,
            "bar": str(outcome.check.bar or ""),
            **{name: getattr(outcome.estimate, name, None) for name in ("mean", "low", "high")},
            "seeds": outcome.estimate.seeds if outcome.estimate else 0,
            "passed": outcome.passed,
        }
        for finding in findings
        for outcome in finding.outcomes
    )


def verdict_markdown(readings: Sequence[Reading]) -> str:
    """A row for each claim, and two columns for each reading."""
    header = ["The paper says", "Verdict", "Measured: mean (95% interval)"]
    header += ["Verdict by the pseudo-code (newborns=several)", "Measured"] * (len(readings) - 1)
    rows = [header, ["---"] * len(header)]
    for findings in zip(*(reading.findings for reading in readings), strict=True):
        rows.append([findings[0].claim.statement])
        for finding in findings:
            measured = "<br>".join(_outcome_text(each) for each in finding.deciding if each.estimate)
            rows[-1] += [f"**{finding.verdict}**", measured]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _outcome_text(outcome: Outcome) -> str:
    return f"{'✓' if outcome.passed else '✗'} {outcome.check.label}: {outcome.estimate}"


def _chapter(
    sweep: str, stored: StoredSweep | None, several: StoredSweep | None, folder: Path
) -> dict[str, Any]:
    title, captions = _CHAPTERS[sweep]
    chapter = {"sweep": sweep, "title": title, "link": "", "figures": []}
    if stored is None:
        hint = " Add data.path=RECORDING to run it on a recording of your own." if sweep == "real" else ""
        return chapter | {"summary": f"The {sweep} sweep was not run.{hint}"}
    summary = f"{len(stored.table):,} trials."
    if several is not None:
        summary = f"{len(stored.table):,} trials, and {len(several.table):,} under the pseudo-code's reading."
    finished = stored.table.loc[stored.table["status"] == "finished", "trial_id"]
    if sweep == "real" and len(finished):
        summary += (
            f" Data: {stored.recording(finished.iloc[0]).description.rstrip('.')}. The paper's own "
            "recording is CRCNS alm-1, with 1408 neurons; on any other, these verdicts say how far its "
            "findings carry over."
        )
    again = [] if several is None else _borrowed(several, captions, folder, "By the pseudo-code. ")
    figures = _borrowed(stored, captions, folder, "As printed. " if again else "") + again
    return chapter | {"summary": summary, "link": _link(stored, folder), "figures": figures}


def _link(stored: StoredSweep, folder: Path) -> str:
    return Path(os.path.relpath(stored.folder, folder)).as_posix()


def _borrowed(
    stored: StoredSweep, captions: Mapping[str, str], folder: Path, reading: str
) -> list[tuple[str, str, bytes]]:
    """Of each figure that the sweep's report has: its files' path without an ending, its caption, its PNG."""
    paths = {slug: stored.folder / FIGURES / f"{slug}.png" for slug in captions}
    return [
        (f"{_link(stored, folder)}/{FIGURES}/{slug}", reading + captions[slug], path.read_bytes())
        for slug, path in paths.items()
        if path.is_file()
    ]
