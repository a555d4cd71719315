"""A fit in a few lines of plain words."""

import numpy as np

from ensweep.methods.inference import Inference, ensembles_of
from ensweep.support.text import aligned, counted

MOST_ROWS = 12


def headline(fitted: Inference) -> str:
    ensembles = len(ensembles_of(fitted))
    background, silent = int(fitted.background.sum()), int((fitted.labels < 0).sum())
    members = len(fitted.labels) - background - silent
    parts = [
        f"{counted(ensembles, 'ensemble')} of {counted(members, 'neuron')}" if ensembles else "no ensemble"
    ]
    parts += [f"{background:,} background"] * bool(background) + [f"{silent:,} silent"] * bool(silent)
    return ", ".join(parts + ([] if fitted.ari is None else [f"ARI {fitted.ari:.3f}"]))


def summary_lines(fitted: Inference) -> list[str]:
    seconds = fitted.sampling_seconds
    took = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
    lines = [f"{fitted.sampler}, {counted(fitted.steps, 'step')} in {took}: {headline(fitted)}."]
    if fitted.count_posterior:
        likeliest = sorted(fitted.count_posterior.items(), key=lambda pair: -pair[1])[:4]
        shares = ", ".join(f"{count} ({share:.0%})" for count, share in sorted(likeliest) if share > 0.005)
        lines.append(f"Number of ensembles in the posterior: {shares}.")
    if fitted.chain_agreement is not None:
        lines.append(f"Agreement between chains: ARI {fitted.chain_agreement:.2f}.")
    if fitted.heldout_score is not None:
        lines.append(f"Held-out frames: {fitted.heldout_score:+.3f} bits a spike over independent neurons.")
    return lines + _table(fitted)


def _table(fitted: Inference) -> list[str]:
    groups = fitted.groups
    ensembles = ensembles_of(fitted)
    if not len(ensembles):
        return []
    rows = [["ensemble", "neurons", "on (p)", "firing when on (λ1)", "when off (λ0)", "confidence"]]
    for label in ensembles[:MOST_ROWS]:
        confidence = fitted.confidence[fitted.labels == label].mean()
        rates = [_with_margin(groups, name, label) for name in ("p", "lambda1", "lambda0")]
        rows.append([str(label), str(groups["size"][label]), *rates, f"{confidence:.2f}"])
    if np.isnan(fitted.confidence).all():
        rows = [row[:-1] for row in rows]
    smaller = len(ensembles) - MOST_ROWS
    return ["", *aligned(rows), *[f"and {smaller:,} smaller"] * (smaller > 0)]


def _with_margin(groups: dict[str, np.ndarray], name: str, label: int) -> str:
    width = groups[f"{name}_high"][label] - groups[f"{name}_low"][label]
    return f"{groups[name][label]:.3f} ±{width / 2:.3f}"
