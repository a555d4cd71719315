"""What is asked of ensembles once they are found."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ensweep.analysis.identity import rows_in, translated
from ensweep.analysis.projection import find_events, mean_z_scores
from ensweep.analysis.recurrence import recurrence
from ensweep.analysis.relation import Window, observed_activity, relation
from ensweep.api.answers import Projection, Relations, unanswerable
from ensweep.data.covariates.covariate import Covariate, frame_period
from ensweep.data.recording import Recording
from ensweep.data.registration import are_numbered_afresh, registered_rows
from ensweep.data.sources import listing
from ensweep.report.fit.wording import THRESHOLD_DOUBT
from ensweep.support.checks import require_whole
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.text import counted

_NUMBERED_AFRESH = (
    "The recordings come from different files, and their ids are only numbers that a program gives afresh "
    "each time, so equal numbers need not be the same cell. Set match to a table that registers the cells, "
    "such as CellReg's or Inscopix's; or set match=ids if both files number the same cells alike."
)


class Fitted(Protocol):
    """What the questions need of a `Result`, which imports them."""

    recording: Recording
    activity: np.ndarray

    @property
    def members(self) -> list[np.ndarray]: ...


def same_neurons(first: Recording, second: Recording, match: Any, sessions: Any) -> tuple[np.ndarray, str]:
    """For each neuron of `first` its row in `second`, or -1; and a sentence on how they were matched."""
    if match is not None and not (isinstance(match, str) and match == "ids"):
        return registered_rows(match, sessions, first, second)
    if sessions is not None:
        raise EnsweepError("sessions chooses two columns of a table; give that table as match.")
    rows = rows_in(first, second)
    if match is None and are_numbered_afresh(first, second):
        warnings.warn(_NUMBERED_AFRESH, EnsweepWarning, stacklevel=3)
        return rows, "The neurons were paired by their numbers alone, which is wrong across days; see match."
    return rows, f"{counted(int(np.sum(rows >= 0)), 'neuron')} were matched by id."


def checked_window(window: Any, recording: Recording) -> Window | None:
    if window is None:
        return None
    edges = list(window) if isinstance(window, list | tuple | np.ndarray) else []
    longest = recording.n_frames * (frame_period(recording) or 1)
    are_numbers = len(edges) == 2 and all(isinstance(edge, Real) for edge in edges)
    if not are_numbers or not -longest <= edges[0] < edges[1] <= longest:
        unit = "seconds" if frame_period(recording) else "frames, as the recording has no times,"
        raise EnsweepError(
            f"window is {window!r}; set it to [from,to] in {unit} around an event, such as [-1,3], and no "
            "longer than the recording."
        )
    return float(edges[0]), float(edges[1])


def relate(
    result: Fitted, covariates: Mapping[str, Covariate], window: Window | None, seed: int
) -> Relations:
    require_whole("seed", seed, 0)
    activity = observed_activity(result.recording, result.members, result.activity)
    by_variable = {}
    for name, covariate in covariates.items():
        try:
            by_variable[name] = relation(result.recording, activity, covariate, window, seed)
        except EnsweepError as error:
            raise EnsweepError(f"Cannot relate {name}: {error}") from None
        if not by_variable[name].is_answerable:
            warnings.warn(unanswerable(name, by_variable[name]), EnsweepWarning, stacklevel=3)
    return Relations.of(by_variable)


@contextmanager
def reading_values() -> Iterator[None]:
    """A threshold decides nothing for what reads counts and traces as they are."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{THRESHOLD_DOUBT}", EnsweepWarning)
        yield


def project(result: Fitted, other: Recording, match: Any, sessions: Any, seed: int) -> Projection:
    require_whole("seed", seed, 0)
    rng = np.random.default_rng(seed)
    places, matching = same_neurons(result.recording, other, match, sessions)
    members, positions = translated(result.members, places), _positions(result.recording, other, places)
    activity, thresholds = mean_z_scores(other, members, rng)
    events, test = find_events(other, activity, thresholds), recurrence(other, members, positions, rng)
    counts, period = np.bincount(events["ensemble"], minlength=len(members)), frame_period(other)
    observed = np.count_nonzero(~np.isnan(activity), axis=1) * (period or 1)
    columns = {
        "size": np.array([len(rows) for rows in result.members], np.int64),
        "found": np.array([len(rows) for rows in members], np.int64),
        "events": counts,
        "rate": counts / np.where(observed > 0, observed, np.nan),
        "threshold": thresholds,
    }
    table = pd.DataFrame(columns | vars(test)).rename_axis("ensemble")
    if len(untested := np.flatnonzero(np.isnan(test.p_value))):
        warnings.warn(
            f"Cannot tell whether ensemble {listing(untested)} comes back: the test needs two members that "
            "fire, and five such neurons outside the ensemble.",
            EnsweepWarning,
            stacklevel=3,
        )
    rate_unit = "a second" if period else "a frame"
    return Projection(
        table, activity, pd.DataFrame(events), rate_unit, other, positions is not None, matching
    )


def _positions(fitted: Recording, other: Recording, rows: np.ndarray) -> np.ndarray | None:
    """Of the other recording's neurons: its own, or those of the same cells in the fit."""
    positions = other.positions
    if positions is None and fitted.positions is not None:
        positions = np.full((other.n_neurons, fitted.positions.shape[1]), np.nan)
        positions[rows[rows >= 0]] = fitted.positions[rows >= 0]
    return None if positions is None or np.isnan(positions).any(axis=1).all() else positions
