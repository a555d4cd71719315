"""The page of verdicts, and the same verdicts as CSV and Markdown."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ensweep.report.page import FIGURES
from ensweep.report.paper.claim_table import evidence_table
from ensweep.report.paper.claims import CLAIMS
from ensweep.report.paper.verdicts import Finding, Outcome, Verdict, judge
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
class Reproduction:
    page: Path
    findings: Sequence[Finding]
    failed_trials: int


def write_reproduction(
    folder: Path, sweeps: Mapping[str, StoredSweep], preset: str, changes: Sequence[str] = ()
) -> Reproduction:
    """Judge every claim on the sweeps that ran. `changes` are the user's departures from the preset."""
    evidence = {name: evidence_table(name, stored) for name, stored in sweeps.items()}
    findings = [judge(claim, evidence) for claim in CLAIMS]
    failed = sum(int((stored.table["status"] == "failed").sum()) for stored in sweeps.values())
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
        "claims.html",
        preset=preset,
        alerts=alerts,
        findings=findings,
        counts=[(verdict, sum(each.verdict is verdict for each in findings)) for verdict in Verdict],
        chapters=[_chapter(name, sweeps.get(name), folder) for name in _CHAPTERS],
    )
    write_whole(folder / "claims.html", page)
    write_whole(folder / "verdicts.csv", verdict_table(findings).to_csv(index=False).encode())
    write_whole(
        folder / "verdicts.md",
        "\n\n".join([verdict_markdown(findings), *alerts, ""]).encode(errors="replace"),
    )
    return Reproduction(folder / "claims.html", findings, failed)


def verdict_table(findings: Sequence[Finding]) -> pd.DataFrame:
    """A row for each check."""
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


def verdict_markdown(findings: Sequence[Finding]) -> str:
    """A row for each claim."""
    lines = ["| The paper says | Verdict | Measured: mean (95% interval) |", "| --- | --- | --- |"]
    for finding in findings:
        measured = "<br>".join(_outcome_text(each) for each in finding.deciding if each.estimate)
        lines.append(f"| {finding.claim.statement} | **{finding.verdict}** | {measured} |")
    return "\n".join(lines)


def _outcome_text(outcome: Outcome) -> str:
    return f"{'✓' if outcome.passed else '✗'} {outcome.check.label}: {outcome.estimate}"


def _chapter(sweep: str, stored: StoredSweep | None, folder: Path) -> dict[str, Any]:
    title, captions = _CHAPTERS[sweep]
    chapter = {"sweep": sweep, "title": title, "link": "", "figures": []}
    if stored is None:
        hint = " Add data.path=RECORDING to run it on a recording of your own." if sweep == "real" else ""
        return chapter | {"summary": f"The {sweep} sweep was not run.{hint}"}
    summary = f"{len(stored.table):,} trials."
    finished = stored.table.loc[stored.table["status"] == "finished", "trial_id"]
    if sweep == "real" and len(finished):
        summary += (
            f" Data: {stored.recording(finished.iloc[0]).description.rstrip('.')}. The paper's own "
            "recording is CRCNS alm-1, with 1408 neurons; on any other, these verdicts say how far its "
            "findings carry over."
        )
    paths = {slug: stored.folder / FIGURES / f"{slug}.png" for slug in captions}
    return chapter | {
        "summary": summary,
        "link": Path(os.path.relpath(stored.folder, folder)).as_posix(),
        "figures": [
            (slug, captions[slug], path.read_bytes()) for slug, path in paths.items() if path.is_file()
        ],
    }
