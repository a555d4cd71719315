"""Follows ensembles from each of an animal's days to the next."""

import re
import warnings
from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import Any

import numpy as np

from ensweep.api.comparing import compare
from ensweep.api.questions import same_neurons
from ensweep.api.study.record import StudySession
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.support.errors import EnsweepError

DAY_COLUMNS = [
    "animal",
    "track",
    "day",
    "session",
    "ensemble",
    "size",
    "fate",
    "jaccard",
    "p_value",
    "matching",
]
# With fewer of its members registered on the other day, an ensemble could not have been found again.
LEAST_REGISTERED = 3


def days_by_animal(sessions: list[StudySession]) -> Iterator[list[StudySession]]:
    """Of the animals with a `match`: in the rows' order, unless `session` holds numbers."""
    for animal in dict.fromkeys(each.animal for each in sessions if each.match):
        days = [each for each in sessions if each.animal == animal]
        if all(each.cells.get("session", "").isdecimal() for each in days):
            days.sort(key=lambda each: int(each.cells["session"]))
        yield days


def register(days: list[StudySession], recordings: dict[str, Recording]) -> list[str]:
    """Settles which table, and which sessions of it, join each day to the one before. Returns any fault."""
    tables = {each.match for each in days} - {""}
    # The ways in which a table may call the days. None leaves it to the cells that it lists.
    namings: list[list[Any] | None] = [None]
    if len(tables) == 1:
        for day in days:
            day.match = min(tables)
    if len(tables) == 1 and tables != {"ids"}:
        titles, places = [each.cells.get("session") for each in days], list(range(1, len(days) + 1))
        namings = [titles, None, places] if len(days) == 2 else [titles, places]
    steps = list(pairwise(at for at, each in enumerate(days) if each.facts))
    if lacking := [days[at].place for _, at in steps if not days[at].match]:
        return [
            f"{place}: match is empty, and the animal's other days name several tables" for place in lacking
        ]
    for names in namings:
        try:
            for before, at in steps:
                day = days[at]
                day.match_sessions = names and [names[before], names[at]]
                same_neurons(
                    recordings[days[before].name], recordings[day.name], day.match, day.match_sessions
                )
        except EnsweepError as error:
            cause = re.sub(r"[:,] (or )?set sessions.*", "", str(error))
            fault = f"{day.place}: {cause}. Give each day its title in that table, in a column titled session"
        else:
            return []
    return [fault]


def follow(
    days: list[StudySession], fit_of: Callable[[StudySession], tuple[Recording, Inference] | None], seed: int
) -> Iterator[dict[str, Any]]:
    """A row for each ensemble and day, and one for the day on which it is gone. Suspect ones are left out."""
    new_tracks, before, tracks = count(), None, list[int]()
    for place, day in enumerate(days, 1):
        if (fit := fit_of(day)) is None:
            # An unreadable day was stepped over when the days were registered. One whose fit failed was not.
            before = None if day.facts else before
            continue
        recording, fitted = fit
        sound = [
            label
            for label in range(fitted.ensembles_found)
            if not (fitted.suspects and fitted.suspects[label])
        ]
        members = [fitted.members[label] for label in sound]
        today = recording.with_members(members)
        rows: list[dict[str, Any]] = [
            {"ensemble": label, "size": len(each), "fate": "first day"}
            for label, each in zip(sound, members, strict=True)
        ]
        gone: list[dict[str, Any]] = [] if before is None else _link(before, today, day, rows, tracks, seed)
        for row in rows:
            row["track"] = row["track"] if "track" in row else next(new_tracks)
        before, tracks = today, [row["track"] for row in rows]
        where = {"animal": day.animal, "day": place, "session": day.cells.get("session") or day.name}
        yield from (where | row for row in rows + gone or [{"fate": "no ensemble"}])


def _link(
    before: Recording,
    today: Recording,
    day: StudySession,
    rows: list[dict[str, Any]],
    tracks: list[int],
    seed: int,
) -> list[dict[str, Any]]:
    """Fills in the fate of today's rows, and returns the rows of the tracks that end."""
    with warnings.catch_warnings(action="ignore"):
        places, matching = same_neurons(before, today, day.match, day.match_sessions)
        pairs = compare(before, today, match=day.match, sessions=day.match_sessions, seed=seed)

    def fate(word: str, is_registered: np.ndarray) -> dict[str, str]:
        return {
            "fate": word if is_registered.sum() >= LEAST_REGISTERED else "not registered",
            "matching": matching,
        }

    for row, members in zip(rows, today.members or [], strict=True):
        row |= fate("appears", np.isin(members, places))
    for pair in pairs.to_dict("records"):
        rows[pair["b"]] |= {"fate": "persists", "track": tracks[pair["a"]]}
        rows[pair["b"]] |= {name: pair[name] for name in ("jaccard", "p_value")}
    earlier = before.members or []
    return [{"track": tracks[label]} | fate("vanishes", places[earlier[label]] >= 0) for label in pairs.lost]
