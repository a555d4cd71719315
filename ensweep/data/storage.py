"""The fields of a Recording as arrays that need no pickle, and back, from every format so far."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ensweep.data.given import Given
from ensweep.data.spike_trains import SpikeTrains
from ensweep.data.values import PackedValues, Values
from ensweep.support.errors import EnsweepError

FORMAT_VERSION = 3


def as_arrays(fields: dict[str, Any]) -> dict[str, np.ndarray]:
    """A field that is None, 0 or empty is left out."""
    values, given, trains = (fields.pop(name) for name in ("large_values", "given", "spike_trains"))
    if values is not None and fields["rates"] is None:
        packed = values.packed()
        fields |= {"nonzero": packed.nonzero, "amounts": packed.amounts}
    if given is not None:
        fields |= {"given_names": np.array(given.names), "given_places": given.places}
    if trains is not None:
        fields |= {"spike_starts": trains.starts, "spike_ticks": trains.ticks}
    fields |= {"format_version": FORMAT_VERSION, "description": np.array(fields["description"])}
    return {name: np.asarray(each) for name, each in fields.items() if isinstance(each, np.ndarray) or each}


def as_fields(arrays: Mapping[str, np.ndarray], names: Iterable[str]) -> dict[str, Any]:
    version = int(arrays["format_version"])
    if not 1 <= version <= FORMAT_VERSION:
        raise EnsweepError(
            f"this recording was stored in format {version}, and this ensweep reads format "
            f"{FORMAT_VERSION}: upgrade ensweep"
        )
    stored = {name: arrays[name] for name in names if name in arrays}
    fields: dict[str, Any] = {"labels": None, "activity": None}
    fields |= {name: each if each.ndim else each.item() for name, each in stored.items()}
    fields["bits"] = np.ascontiguousarray(fields["bits"], dtype=np.uint64)
    fields["doubts"] = tuple(map(str, fields.get("doubts", ())))
    if "nonzero" in arrays:
        packed = PackedValues(arrays["nonzero"], arrays["amounts"], fields["n_frames"])
        fields["large_values"] = Values((len(packed.nonzero), packed.n_frames), packed)
    if "given_places" in arrays:
        fields["given"] = Given(tuple(map(str, arrays["given_names"])), arrays["given_places"])
    if "spike_ticks" in arrays:
        fields["spike_trains"] = SpikeTrains(arrays["spike_starts"], arrays["spike_ticks"])
    if "rates" in fields and "value_kind" not in fields:
        fields["value_kind"] = _described_kind(fields["description"])
    return fields


def _described_kind(description: str) -> str:
    """The first files did not store the kind, but their description tells of a default binarisation."""
    if re.search(r"counts( up to \S+)?, active above 0 \(the default\)", description):
        return "counts"
    return "traces" if "z-score of 2 (the default)" in description else "binary"
