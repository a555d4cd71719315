"""What a run found, as plain arrays and numbers."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Self

import numpy as np

from ensweep.support.nesting import pack_json, unpack_json

RATES = ("p", "lambda0", "lambda1")
_TABLES = ("groups", "trace", "chain_traces", "member_table", "chance")


@dataclass(eq=False, repr=False)
class Inference:
    """The ensembles that a method found, which may overlap, and whatever else it has to say of them.

    What a method lacks is None, NaN or empty. `from_members.inference_from_members` makes one.
    """

    sampler: str
    # A neuron's strongest ensemble: from 0 by falling size, background groups last; -1 if it never fires.
    labels: np.ndarray
    background: np.ndarray
    confidence: np.ndarray
    # A row a label: the probability that the group is on in each frame.
    activity: np.ndarray
    # A row a label: `size`, `background`, and a method's own columns, such as p, λ0, λ1 or `p_value`.
    groups: dict[str, np.ndarray]
    # A row a step: `step`, `wall_seconds`, `n_ensembles`, and a method's own columns.
    trace: dict[str, np.ndarray]
    snapshots: np.ndarray
    snapshot_steps: np.ndarray
    # As the method's authors count: the published samplers count their background groups too.
    n_ensembles: int
    log_joint: float | None
    # Of the labels alone, with ω summed out.
    log_posterior: float | None
    steps: int
    sampling_seconds: float
    count_posterior: dict[int, float] = field(default_factory=dict)
    # Chains × steps after burn-in, for convergence diagnostics.
    chain_traces: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    ari: float | None = None
    activity_f1: float | None = None
    heldout_score: float | None = None
    chain_agreement: float | None = None
    _: KW_ONLY
    # A row a membership, by ensemble: `ensemble`, `row`, `probability`, `strength`, and perhaps `lag`.
    # By default from `labels`.
    member_table: dict[str, np.ndarray] = field(default_factory=dict)
    # Plain sentences on what the method chose, such as its time scale.
    notes: tuple[str, ...] = ()
    # Of a test against chance: each surrogate's best score (`null`), and each ensemble's (`observed`).
    chance: dict[str, np.ndarray] = field(default_factory=dict)
    best_match: float | None = None
    # The steps up to this one were a search, so their snapshots and trace are no draws from a posterior.
    search_steps: int | None = None
    # Ensembles × neurons, signed: how each neuron goes with each ensemble, member or not.
    weights: np.ndarray | None = None
    # Of a method that checks for artefacts: for each ensemble "", or in words what it looks like.
    suspects: tuple[str, ...] | None = None
    # What decided the result beside the method's keys.
    constants: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.member_table:
            rows = np.flatnonzero(np.isin(self.labels, ensembles_of(self)))
            rows = rows[np.argsort(self.labels[rows], kind="stable")]
            self.member_table = {
                "ensemble": self.labels[rows],
                "row": rows,
                "probability": self.confidence[rows],
                "strength": np.full(len(rows), np.nan),
            }

    @property
    def members(self) -> list[np.ndarray]:
        """The rows of each ensemble, in the order of their labels. They may overlap."""
        table = self.member_table
        return [table["row"][table["ensemble"] == label] for label in ensembles_of(self)]

    @property
    def ensembles_found(self) -> int:
        """The number of ensembles, without background groups, whatever the method."""
        return len(ensembles_of(self))

    def scores(self) -> dict[str, float | int | None]:
        """The numbers by which trials are compared."""
        counts = self.trace["n_ensembles"]
        return {
            "ari": self.ari,
            "n_ensembles": self.n_ensembles,
            "log_joint": self.log_joint,
            "steps": self.steps,
            "sampling_seconds": self.sampling_seconds,
            "peak_ensembles": int(counts.max()) if len(counts) else self.n_ensembles,
            "seconds_to_ari95": self.seconds_to_ari(0.95),
            "activity_f1": self.activity_f1,
            "heldout_score": self.heldout_score,
            "log_posterior": self.log_posterior,
            "chain_agreement": self.chain_agreement,
            "best_match": self.best_match,
            "ensembles_found": self.ensembles_found,
        }

    def seconds_to_ari(self, level: float) -> float | None:
        """Sampling time until the trace first reached that ARI, or None if it never did."""
        reached = np.flatnonzero(self.trace.get("ari", np.empty(0)) >= level)
        return float(self.trace["wall_seconds"][reached[0]]) if len(reached) else None

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays: dict[str, np.ndarray] = {}
        scalars: dict[str, Any] = {}
        for name in (each.name for each in fields(Inference)):
            value = getattr(self, name)
            if name in _TABLES:
                arrays |= {f"{name}.{column}": values for column, values in value.items()}
            elif isinstance(value, np.ndarray):
                arrays[name] = value
            else:
                scalars[name] = value
        return arrays | {"scalars": pack_json(scalars)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], **extra: Any) -> Self:
        """The inverse of `to_arrays`. Entries that are not its own are passed over."""
        values = unpack_json(arrays["scalars"]) | {table: {} for table in _TABLES}
        values |= {name: tuple(values.get(name, ())) for name in ("warnings", "notes")}
        if values.get("suspects") is not None:
            values["suspects"] = tuple(values["suspects"])
        values["count_posterior"] = {int(count): p for count, p in values["count_posterior"].items()}
        for key in arrays:
            table, dot, column = key.partition(".")
            if dot and table in _TABLES:
                values[table][column] = arrays[key]
            elif not dot and key != "scalars":
                values[key] = arrays[key]
        known = {each.name for each in fields(Inference)}
        return cls(**{name: value for name, value in values.items() if name in known}, **extra)


def ensembles_of(inference: Inference) -> np.ndarray:
    """The labels of the groups that fire together."""
    return np.flatnonzero(~inference.groups["background"])
