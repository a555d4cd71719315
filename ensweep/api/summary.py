"""A fit in a few lines of plain words."""

import numpy as np

from ensweep.methods.inference import Inference
from ensweep.report.fit.wording import ensemble_rows, outcome, remarks, suspicions
from ensweep.support.text import aligned, counted

MOST_ROWS = 12


def headline(fitted: Inference) -> str:
    counts = np.bincount(fitted.member_table["row"])
    members, shared = int((counts > 0).sum()), int((counts > 1).sum())
    background, silent = int(fitted.background.sum()), int((fitted.labels < 0).sum())
    parts = [outcome(fitted) + f" of {counted(members, 'neuron')}" * bool(members)]
    parts[0] += f" ({shared:,} shared)" * bool(shared)
    if n_suspect := sum(map(bool, fitted.suspects or ())):
        parts.append(f"{n_suspect} suspect")
    parts += [f"{background:,} background"] * bool(background and "cannot" not in parts[0])
    parts += [f"{silent:,} silent"] * bool(silent)
    # ARI takes one ensemble a neuron, and the background for an ensemble.
    if fitted.best_match is not None and (shared or background):
        parts.append(f"Best Match {fitted.best_match:.3f}")
    return ", ".join(parts + ([] if fitted.ari is None else [f"ARI {fitted.ari:.3f}"]))


def summary_lines(fitted: Inference) -> list[str]:
    seconds = fitted.sampling_seconds
    took = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
    heading, *rows = ensemble_rows(fitted)
    table = ["", *aligned([heading, *rows[:MOST_ROWS]])] if rows else []
    table += [f"and {len(rows) - MOST_ROWS:,} smaller"] * (len(rows) > MOST_ROWS)
    first = f"{fitted.sampler}, {counted(fitted.steps, 'step')} in {took}: {headline(fitted)}."
    return [*suspicions(fitted), first, *remarks(fitted), *table]
