"""What a trial's run holds: its points and its artifacts."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.support.files import write_rows
from ensweep.support.nesting import Arrays, unnest
from ensweep.support.text import cell

CURVES = ("n_ensembles", "ari", "wall_seconds", "log_joint")
# Reading the rest of a trial would slow the logging of short ones by a tenth.
NEEDED_ARRAYS = ("trace.", "labels", "background", "confidence")


def kept_points(values: np.ndarray, most: int | str) -> np.ndarray:
    """Evenly spread indices, among them the first, the last and the peak's."""
    if isinstance(most, str) or len(values) <= most:
        return np.arange(len(values))
    kept = np.linspace(0, len(values) - 1, most).round().astype(np.int64)
    peak = int(np.argmax(np.where(np.isnan(values), -np.inf, values)))
    if peak not in kept:
        kept[1 + np.argmin(np.abs(kept[1:-1] - peak))] = peak
    return kept


def points(meta: Mapping[str, Any], arrays: Arrays, most: int | str) -> Iterator[tuple[str, float, int, int]]:
    """Key, value, milliseconds and step. Sent twice they are the same, and so MLflow keeps them once."""
    trace, started, scores = unnest("trace", arrays), meta["started"], meta["scores"]
    times = (1000 * (started + trace["wall_seconds"])).astype(np.int64)
    for key in CURVES:
        if key in trace:
            values = trace[key].astype(np.float64)
            kept = kept_points(values, most)
            columns = (column[kept].tolist() for column in (values, times, trace["step"]))
            yield from ((key, value, time, int(step)) for value, time, step in zip(*columns, strict=True))
    ended = int(1000 * (started + scores["sampling_seconds"]))
    # At step 0, which has MLflow draw them as bars.
    for key, score in scores.items():
        if score is not None:
            # A result is not its chain's last step: background groups are left out, and chains are pooled.
            yield f"final_{key}" if key in CURVES else key, float(score), ended, 0


def write_artifacts(folder: Path, arrays: Arrays, neuron_ids: np.ndarray) -> None:
    _write_table(
        folder / "trace.csv", {key: values.tolist() for key, values in unnest("trace", arrays).items()}
    )
    labels = {
        "neuron": map(cell, neuron_ids.tolist()),
        "label": arrays["labels"].tolist(),
        "background": arrays["background"].astype(int).tolist(),
        "confidence": arrays["confidence"].astype(np.float64).round(4).tolist(),
    }
    _write_table(folder / "labels.csv", labels)


def _write_table(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    write_rows(path, columns, zip(*columns.values(), strict=True))
