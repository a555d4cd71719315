"""What both a fit's summary and its page say of it."""

import numpy as np

from ensweep.methods.inference import Inference
from ensweep.methods.registry import shipped_methods
from ensweep.support.text import counted, level_text, p_text

CANNOT_TELL = "Cannot tell"
THRESHOLD_DOUBT = "binarised by default"
BINS_DOUBT = "the default bins"
# As the columns are called: a Windows console has no Greek letters.
_RATE_HEADINGS = {"p": "on (p)", "lambda1": "firing when on (lambda1)", "lambda0": "when off (lambda0)"}


def outcome(fitted: Inference) -> str:
    """Finding none is no sign that there are none if the data were too few, or the fit was cut short."""
    if fitted.ensembles_found:
        return counted(fitted.ensembles_found, "ensemble")
    is_open = any(each.startswith((CANNOT_TELL, "Interrupted")) for each in fitted.warnings)
    return "cannot tell whether there are ensembles" if is_open else "no ensemble"


def suspicions(fitted: Inference) -> list[str]:
    """A line for each artefact that some ensembles look like."""
    suspects, lines = fitted.suspects or (), []
    for words in dict.fromkeys(filter(None, suspects)):
        labels = [str(label) for label, each in enumerate(suspects) if each == words]
        subject = f"Ensembles {', '.join(labels)} look" if len(labels) > 1 else f"Ensemble {labels[0]} looks"
        lines.append(f"{subject} like {words}.")
    return lines


def remarks(fitted: Inference) -> list[str]:
    method = shipped_methods().get(fitted.sampler)
    lines, votes = list(fitted.notes), method is not None and method.votes
    if fitted.count_posterior:
        likeliest = sorted(fitted.count_posterior.items(), key=lambda pair: -pair[1])[:4]
        shares = ", ".join(f"{count} ({share:.0%})" for count, share in sorted(likeliest) if share > 0.005)
        lines.append(
            f"Number of ensembles {'by the vote of the fits' if votes else 'in the posterior'}: {shares}."
        )
    if fitted.chain_agreement is not None:
        lines.append(f"Agreement between {'fits' if votes else 'chains'}: ARI {fitted.chain_agreement:.2f}.")
    if fitted.heldout_score is not None:
        lines.append(f"Held-out frames: {fitted.heldout_score:+.3f} bits a spike over independent neurons.")
    return lines


def ensemble_rows(fitted: Inference) -> list[list[str]]:
    """A heading and a row an ensemble, with the columns that the method has."""
    count, table = fitted.ensembles_found, fitted.member_table
    known = {
        name: column[:count] for name, column in fitted.groups.items() if not np.isnan(column[:count]).all()
    }
    columns = {"ensemble": list(map(str, range(count))), "neurons": list(map(str, known.get("size", ())))}
    if "p_value" in known:
        columns["p-value"] = list(map(p_text, known["p_value"]))
    if "stability" in known:
        columns["stability"] = [f"{each:.2f}" for each in known["stability"]]
    if "time_scale" in known:
        unit = "frames" if np.allclose(known["time_scale"], known["duration"]) else "s"
        columns[f"lasts ({unit})"] = list(map(level_text, known["time_scale"]))
    for name in filter(known.__contains__, _RATE_HEADINGS):
        columns[_RATE_HEADINGS[name]] = [_with_margin(known, name, label) for label in range(count)]
    if not np.isnan(table["probability"]).all():
        means = (table["probability"][table["ensemble"] == label].mean() for label in range(count))
        columns["confidence"] = [f"{mean:.2f}" for mean in means]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _with_margin(groups: dict[str, np.ndarray], name: str, label: int) -> str:
    if f"{name}_high" not in groups:
        return f"{groups[name][label]:.3f}"
    width = groups[f"{name}_high"][label] - groups[f"{name}_low"][label]
    return f"{groups[name][label]:.3f} ±{width / 2:.3f}"
