"""Which neuron each row of a list belongs to. A unit's number may count only within its channel."""

from dataclasses import dataclass, field

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.curation import as_quality, is_verdict_word, verdicts_in
from ensweep.data.readers.text import roles
from ensweep.data.readers.text.table import Table
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Source, is_whole, listing

# These may as well tell where the animal was, or measure a waveform.
_LOOSE_SITES = ("region", "area", "group")
# A column with more values than this measures spikes, and hardly sorts them.
_MOST_KINDS = 64


@dataclass
class Neurons:
    places: list[int]
    """The columns that name them, the widest first."""
    rows: np.ndarray
    """For each row of the table, the position of its neuron."""
    firsts: np.ndarray
    """For each neuron, a row of the table."""
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def named_by(cls, table: Table, places: list[int]) -> "Neurons":
        key = _codes(table.complete_column(places[0]))
        for codes in (_codes(table.complete_column(place)) for place in places[1:]):
            key = _codes(key * (codes.max() + 1) + codes)
        firsts = np.empty(int(key.max()) + 1, dtype=np.int64)
        firsts[key] = np.arange(len(key))
        return cls(places, key.astype(np.min_scalar_type(len(firsts))), firsts)

    def __len__(self) -> int:
        return len(self.firsts)

    def ids(self, table: Table) -> np.ndarray:
        parts = [plain_ids(table.column(place)[self.firsts]) for place in self.places]
        joined = [":".join(map(str, each)) for each in zip(*parts, strict=True)]
        return parts[0] if len(parts) == 1 else np.array(joined)

    def agree_on(self, column: np.ndarray) -> bool:
        """Whether each neuron has one value in all of its rows."""
        return np.array_equal(column[self.firsts][self.rows], column, equal_nan=column.dtype.kind == "f")

    def steps(self, times: np.ndarray, in_order: bool) -> np.ndarray:
        """From each of a neuron's times to its next, `in_order` of time or else as the rows stand."""
        order = np.lexsort((times, self.rows) if in_order else (self.rows,))
        return np.diff(times[order].astype(np.float64))[np.diff(self.rows[order]) == 0]


def _codes(column: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.unique(column), column)


def find_neurons(table: Table, unit: int, time: int, numbered_within: int | None = None) -> Neurons:
    """Joins to the column of units each column of sites that tells namesakes apart."""
    neurons = Neurons.named_by(table, [unit])
    sites = set(table.named(names.is_site)) - {unit, time, *roles.verdict_columns(table)}
    for site in sorted(sites, key=lambda place: names.site_rank(table.name(place))):
        if neurons.agree_on(table.column(site)) or not is_whole(table.column(site)):
            continue
        finer = Neurons.named_by(table, [*neurons.places[:-1], site, unit])
        if site == numbered_within or _parts_namesakes(table, site, finer, time):
            finer.doubts = neurons.doubts
            is_contact = names.is_made_of(table.name(site), names.CONTACTS)
            if is_contact and "cluster" in names.words(table.name(unit)):
                finer.doubts.append(
                    f"clusters were taken to be numbered within each {table.name(site)!r}: if that is only "
                    f"where a spike peaked, {table.choosing([time, *neurons.places])}"
                )
            neurons = finer
    return neurons


def _parts_namesakes(table: Table, site: int, finer: Neurons, time: int) -> bool:
    name, unit = table.name(site), finer.places[-1]
    if names.is_made_of(name, names.SESSIONS):
        # On one running clock these are the same neurons, followed from session to session.
        return interleave(table, site, time)
    if names.is_made_of(name, _LOOSE_SITES):
        is_mixed = _has_few_values(table, site) and 10 * _n_switches(table, site, time) >= len(table.values)
        return is_mixed and 4 * len(finer) > 5 * table.n_distinct(unit)
    if not names.is_made_of(name, names.CONTACTS):
        return True
    # Where numbering starts anew on each channel, some number is on most of them. Where the channel is
    # just the one on which each spike peaked, a unit stays on a few.
    pairs = Neurons.named_by(table, [site, unit]).firsts
    return 2 * np.unique(table.column(unit)[pairs], return_counts=True)[1].max() >= table.n_distinct(site)


def interleave(table: Table, place: int, time: int) -> bool:
    """Whether the parts that a column names overlap in time, and do not follow one another."""
    return _n_switches(table, place, time) >= 2 * table.n_distinct(place)


def _n_switches(table: Table, place: int, time: int) -> int:
    in_order = table.column(place)[np.argsort(table.column(time), kind="stable")]
    return int(np.count_nonzero(in_order[1:] != in_order[:-1]))


def _has_few_values(table: Table, place: int) -> bool:
    return table.n_distinct(place) <= min(_MOST_KINDS, max(2, len(table.values) // 4))


def describe(source: Source, table: Table, neurons: Neurons, time: int, value: int | None = None) -> None:
    """Gives the source what the other columns say about its neurons, and tells of those that are left."""
    used = {time, value, *neurons.places}
    verdicts, placing = roles.verdict_columns(table), roles.position_columns(table)
    judging = {at: each for at, each in verdicts.items() if at not in used and neurons.agree_on(each)}
    placing = placing if all(neurons.agree_on(table.column(place)) for place in placing) else []
    roles.describe_neurons(source, table, judging, placing, neurons.firsts)
    units = table.column(neurons.places[-1])[neurons.firsts]
    if not judging and units.dtype.kind == "U" and "noise" in as_quality(units):
        source.quality = np.where(list(map(is_verdict_word, units.tolist())), as_quality(units), "")
    used |= {*judging, *placing, *table.derived}
    left = [place for place in table.all_places() if place not in used and (place >= 0 or table.name(place))]
    if left:
        source.remarks.facts.append(f"left out column {table.titles(left)}")
    about_left = list(filter(None, (_about_leaving_out(table, neurons, time, place) for place in left)))
    source.remarks.doubts += [*neurons.doubts, *_about_mixtures(table)[:1], *about_left[:3]]


def _about_leaving_out(table: Table, neurons: Neurons, time: int, place: int) -> str | None:
    name, column = table.name(place), table.column(place)
    if names.is_of_a_trial(name) or not is_whole(column):
        return None
    if verdicts_in(name, column) is not None:
        cause = "differ within a unit" if name else "have no title"
        return (
            f"the verdicts in column {table.titles([place])} {cause}, and were not applied: "
            f"to keep the spikes of one verdict, {table.keeping(place, 'VERDICT')}"
        )
    has_kinds = bool(names.vocabulary(name)) and _has_few_values(table, place)
    if (column.dtype.kind == "U" or names.is_site(name) or has_kinds) and not neurons.agree_on(column):
        return (
            f"column {table.titles([place])} was left out, though it varies within a unit: if it tells "
            f"neurons apart, {table.choosing([time, *neurons.places[:-1], place, neurons.places[-1]])}"
        )
    return None


def _about_mixtures(table: Table) -> list[str]:
    apart = table.named(lambda name: names.is_made_of(name, (*names.PREPARATIONS, *names.SESSIONS)))
    return [
        f"column {table.name(place)!r} holds {listing(parts, most=4)}, which were read as one recording, "
        f"though each may then pass for an ensemble: to take one, {table.keeping(place, parts[0])}"
        for place in sorted(apart, key=lambda place: names.site_rank(table.name(place)))
        if len(parts := plain_ids(np.unique(table.column(place)))) > 1
    ]
