"""Which columns of a table are times, units, verdicts and positions, and the unit of its times."""

import numpy as np

from ensweep.data.readers.common import coordinates, curation, names
from ensweep.data.readers.text.table import Table
from ensweep.data.sources import Matrix, Source, is_whole


def time_columns(table: Table) -> list[int]:
    """The best first: times before frame numbers, and both before Minian's `S`."""
    found = [place for place in table.named(names.is_time) if table.is_numeric(place)]
    return sorted(found, key=lambda at: (table.name(at) == "S", names.counts_samples(table.name(at))))


def time_unit_column(table: Table) -> int | None:
    """A column that says ms, or another unit of time, in every row."""
    texts = {place: text for place, text in table.texts.items() if "unit" in names.words(table.name(place))}
    found = (at for at, text in texts.items() if names.is_time_unit(str(text[0])) and np.all(text == text[0]))
    return next(found, None)


def ticks_per_second(table: Table, title: str) -> float | None:
    """For times under this title: as it states them, or else a column, the preamble, or SONATA's names."""
    if names.counts_samples(title) or names.stated_ticks(title):
        return names.stated_ticks(title)
    if (place := time_unit_column(table)) is not None:
        return names.stated_ticks(f"time {table.texts[place][0]}")
    is_sonata = title.lower() == "timestamps" and table.named(lambda name: name.lower() == "node_ids")
    return names.ticks_in_notes(map(" ".join, table.preamble)) or (1000 if is_sonata else None)


def time_frames(table: Table, matrix: Matrix, labels: np.ndarray | None, title: str) -> None:
    """Whole numbers of no stated unit may as well count frames, and are not taken for seconds."""
    if labels is not None and labels.dtype.kind == "U" and names.stated_ticks(title):
        matrix.remarks.doubts.append(f"the times in {title!r} are text, and were not used: give bare numbers")
    if labels is None or labels.dtype.kind not in "iuf" or not np.all(labels[1:] > labels[:-1]):
        return
    # A note on times says nothing about a column that numbers the rows.
    may_count = is_whole(labels) and not names.is_time(title)
    per_second = names.stated_ticks(title) if may_count else ticks_per_second(table, title)
    if per_second is not None or not is_whole(labels):
        matrix.frame_times = labels.astype(np.float64) / (per_second or 1)
        matrix.frame_times_assumed = per_second is None
    elif not may_count and not names.counts_samples(title):
        matrix.frame_ticks = labels.astype(np.float64)


def unit_columns(table: Table) -> list[int]:
    """The best first."""
    found, contacts = table.named(names.names_neurons), table.named(names.is_contact)
    rank = {place: names.unit_rank(table.name(place)) for place in found}
    if len(found) > 1 or contacts:
        # Not `unit` that holds ms, `cluster label` that holds good, or `id` that numbers the spikes.
        others = {*verdict_columns(table), time_unit_column(table)}
        likely = [at for at in found if rank[at] < names.unit_rank("name") or table.repeats(at)]
        found = [place for place in likely if place not in others] or ([] if contacts else found)
    return sorted(found, key=lambda place: (rank[place], not names.is_unit(table.name(place))))


def verdict_columns(table: Table) -> dict[int, np.ndarray]:
    """Each with its verdict on every row."""
    places = sorted({*table.named(curation.is_verdict), *filter(table.name, table.texts)})
    found = {place: curation.verdicts_in(table.name(place), table.column(place)) for place in places}
    return {place: verdicts for place, verdicts in found.items() if verdicts is not None}


def position_columns(table: Table) -> list[int]:
    return coordinates.among({at: table.name(at) for at in table.named(bool) if table.is_numeric(at)})


def describe_neurons(
    source: Source, table: Table, judging: dict[int, np.ndarray], placing: list[int], rows: np.ndarray | slice
) -> None:
    """Sets the verdicts and positions from these columns. `rows` has one row for each neuron."""
    if judging:
        source.quality = curation.combined({table.name(at): each[rows] for at, each in judging.items()})
        source.remarks.facts.append(f"verdicts in column {table.titles(judging)}")
    if placing:
        source.positions = np.column_stack([table.column(at)[rows] for at in placing]).astype(np.float64)
        source.remarks.facts.append(f"positions in column {table.titles(placing)}")
