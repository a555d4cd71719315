"""How a claim is judged: values over seeds, bars for their means, and the verdict that follows."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ensweep.report.measures import number

# By sweep: a row for each finished trial, with its whole config and its results.
Evidence = Mapping[str, pd.DataFrame]

_SAME_DATA = ["seed", "data.n_neurons", "data.n_frames"]


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    PARTLY = "partly"
    NOT_REPRODUCED = "not reproduced"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Runs:
    """The trials of one sweep that have these values. None stands for a null."""

    sweep: str
    where: Mapping[str, object] = field(default_factory=dict)

    def having(self, more: Mapping[str, object]) -> "Runs":
        return Runs(self.sweep, {**self.where, **more})

    def values(self, evidence: Evidence, column: str) -> pd.Series:
        """A value for each data set, indexed so that two selections pair up on equal data."""
        rows = evidence.get(self.sweep, pd.DataFrame())
        if not {column, *self.where} <= set(rows.columns):
            return pd.Series(dtype=float, index=pd.Index([], name="seed"))
        for key, value in self.where.items():
            rows = rows[rows[key].isna() if value is None else rows[key] == value]
        return (
            rows.groupby([key for key in _SAME_DATA if key in rows], dropna=False)[column]
            .mean()
            .astype(float)
        )


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds with its 95% interval (Student's t). One seed gives no interval."""

    mean: float
    low: float
    high: float
    seeds: int

    def interval_text(self) -> str:
        return "one seed" if self.seeds == 1 else f"{number(self.low)} to {number(self.high)}"

    def __str__(self) -> str:
        return f"{number(self.mean)} ({self.interval_text()})"


@dataclass(frozen=True)
class Quantity:
    measure: Callable[[Evidence], pd.Series]
    # What the quantity cannot exceed; its interval is cut there.
    limits: tuple[float, float] = (-math.inf, math.inf)
    geometric: bool = False

    def estimate(self, evidence: Evidence) -> Estimate | None:
        values = self.measure(evidence).dropna()
        if values.empty:
            return None
        if self.geometric:
            values = pd.Series(np.log(values.to_numpy()), values.index)
        by_seed = values.groupby(level="seed").mean()
        mean, seeds = by_seed.mean(), len(by_seed)
        half = stdtrit(seeds - 1, 0.975) * by_seed.std() / math.sqrt(seeds) if seeds > 1 else math.nan
        ends = np.array([mean, mean - half, mean + half])
        mean, low, high = np.clip(np.exp(ends) if self.geometric else ends, *self.limits).tolist()
        return Estimate(mean, low, high, seeds)


def share(runs: Runs, column: str) -> Quantity:
    """A value that is at most 1. An ARI can fall a little below 0."""
    lowest = -0.5 if column in ("ari", "seed_agreement") else 0
    return Quantity(lambda evidence: runs.values(evidence, column), (lowest, 1))


def amount(runs: Runs, column: str) -> Quantity:
    return Quantity(lambda evidence: runs.values(evidence, column), (0, math.inf))


def ari_gain(runs: Runs, over: Runs) -> Quantity:
    def measure(evidence: Evidence) -> pd.Series:
        pairs = _paired(evidence, runs, over, "ari")
        return pairs["first"] - pairs["second"]

    return Quantity(measure, (-1.5, 1.5))


def ratio(runs: Runs, over: Runs, column: str) -> Quantity:
    def measure(evidence: Evidence) -> pd.Series:
        pairs = _paired(evidence, runs, over, column)
        return pairs["first"] / pairs["second"]

    return Quantity(measure, geometric=True)


def races_won(runs: Runs, against: Runs, lead: float) -> Quantity:
    """The share of data sets on which `runs` reach ARI 0.95 `lead` times sooner. Never arriving loses."""

    def measure(evidence: Evidence) -> pd.Series:
        pairs = _paired(evidence, runs, against, "seconds_to_ari95").fillna(math.inf)
        return (lead * pairs["first"] < pairs["second"]).astype(float)

    return Quantity(measure, (0, 1))


def _paired(evidence: Evidence, first: Runs, second: Runs, column: str) -> pd.DataFrame:
    sides = {"first": first.values(evidence, column), "second": second.values(evidence, column)}
    if any(side.empty for side in sides.values()):
        return pd.DataFrame(columns=list(sides), dtype=float)
    return pd.concat(sides, axis=1, join="inner")


@dataclass(frozen=True)
class Bar:
    """The range in which a mean passes."""

    low: float = -math.inf
    high: float = math.inf

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __str__(self) -> str:
        if math.isinf(self.high):
            return f"≥ {number(self.low)}"
        return (
            f"≤ {number(self.high)}" if math.isinf(self.low) else f"{number(self.low)} to {number(self.high)}"
        )


@dataclass(frozen=True)
class Check:
    label: str
    quantity: Quantity
    # None for a value that is shown for comparison and decides nothing.
    bar: Bar | None = None


@dataclass(frozen=True)
class Claim:
    key: str
    sweep: str
    statement: str
    criterion: str
    checks: tuple[Check, ...]


@dataclass(frozen=True)
class Outcome:
    check: Check
    estimate: Estimate | None

    @property
    def passed(self) -> bool | None:
        if self.estimate is None or self.check.bar is None:
            return None
        return self.check.bar.holds(self.estimate.mean)

    @property
    def close(self) -> bool:
        """Whether the interval reaches across the bar, so that other seeds could turn the outcome."""
        bar, estimate = self.check.bar, self.estimate
        if bar is None or estimate is None:
            return False
        return any(estimate.low < end < estimate.high for end in (bar.low, bar.high))


@dataclass(frozen=True)
class Finding:
    claim: Claim
    outcomes: tuple[Outcome, ...]

    @property
    def deciding(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.check.bar is not None]

    @property
    def tally(self) -> str:
        return f"{sum(outcome.passed is True for outcome in self.deciding)} of {len(self.deciding)}"

    @property
    def verdict(self) -> Verdict:
        passed = [outcome.passed for outcome in self.deciding]
        if None in passed:
            return Verdict.NOT_RUN
        return (
            Verdict.REPRODUCED if all(passed) else Verdict.PARTLY if any(passed) else Verdict.NOT_REPRODUCED
        )


def judge(claim: Claim, evidence: Evidence) -> Finding:
    return Finding(claim, tuple(Outcome(check, check.quantity.estimate(evidence)) for check in claim.checks))
