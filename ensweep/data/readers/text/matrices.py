"""Tables with a row or a column a neuron, and names or times along their edges."""

import re
from collections.abc import Iterable

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.axes import counts_up, is_axis, is_regular, rises
from ensweep.data.readers.common.numbers import NUMBER, as_numbers_or_names, number
from ensweep.data.readers.text import roles
from ensweep.data.readers.text.table import Table
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, is_binary, is_whole
from ensweep.support.errors import EnsweepError

_TIME_WITH_UNIT = re.compile(r"(?:t ?=? ?)?(-?\d+(?:[.,]\d+)?) ?([a-zµμ]+)")


def as_matrix(table: Table, row_names: bool | None, kind: str) -> Matrix:
    judging = roles.verdict_columns(table)
    edge = None if row_names is False else _edge_column(table, row_names, kind, list(judging))
    places = _value_places(table, edge, list(judging))
    matrix = _numbers(table, places)
    if edge is not None and edge >= 0:
        matrix.remarks.facts.append(f"column {edge + 1} names the rows")
    corner, down = ("", None) if edge is None else (table.name(edge), table.column(edge))
    across = np.array([table.name(place) for place in places]) if table.header else None
    if across is not None:
        across = as_numbers_or_names(across) if all(map(NUMBER.fullmatch, across)) else across
        matrix.column_names = plain_ids(across)
    matrix.row_names = None if down is None else plain_ids(down)
    matrix.ticks_per_second = _ticks_of_values(table, places)
    matrix.rows_are_frames = _rows_are_frames(corner, down, across)
    left = {*table.places.tolist(), *table.texts} - {*places, edge}
    if matrix.rows_are_frames:
        roles.time_frames(table, matrix, down, corner)
    else:
        placing = roles.position_columns(table) if matrix.rows_are_frames is False else []
        placing = placing if left.issuperset(placing) else []
        if matrix.rows_are_frames is False:
            roles.time_frames(table, matrix, *_times_above(across, corner))
        roles.describe_neurons(matrix, table, judging, placing, slice(None))
        matrix.rows_are_frames = False if judging else matrix.rows_are_frames
        left -= {*judging, *placing}
    _tell_of_leaving_out(table, matrix, left)
    if down is not None and matrix.rows_are_frames and down.dtype.kind in "iuf":
        if not is_regular(np.diff(down.astype(np.float64))):
            matrix.remarks.doubts.append(
                "each row was read as a frame, but their times are uneven: "
                "if rows are spikes, name the columns unit and time"
            )
    elif edge is not None and table.repeats(edge):
        matrix.remarks.doubts.append(
            "some rows have the same name, and were kept apart: check the first column"
        )
    return matrix


def timed_traces(table: Table, places: list[int], *facts: str, told: Iterable[int] = ()) -> Matrix:
    """For a program with a row a frame, and these columns as neurons. The facts tell of those in `told`."""
    if not places:
        raise EnsweepError("no column holds a neuron's numbers: export the table again")
    matrix = _numbers(table, places, *facts)
    matrix.rows_are_frames, matrix.column_names = True, plain_ids([table.name(at) or at for at in places])
    others = sorted({*table.all_places()} - {*places, *told})
    counters = [place for place in others[:1] if names.is_blank(table.name(place))]
    edges = [*roles.time_columns(table), *counters][:1]
    for edge in edges:
        roles.time_frames(table, matrix, table.column(edge), table.name(edge))
    _tell_of_leaving_out(table, matrix, {*others} - {*edges, *counters})
    return matrix


def _numbers(table: Table, places: list[int], *facts: str) -> Matrix:
    matrix = Matrix(table.numbers_in(places), remarks=table.fresh_remarks(*facts))
    matrix.locate = lambda row, column: table.locate(row, places[column])
    return matrix


def _tell_of_leaving_out(table: Table, matrix: Matrix, places: set[int]) -> None:
    if places := places - {*table.derived}:
        note = f"left out column {table.titles(sorted(places))}"
        matrix.remarks.facts.append(note)
        matrix.remarks.doubts.append(f"{note}, as neither a neuron nor a frame")


def _value_places(table: Table, edge: int | None, judging: list[int]) -> list[int]:
    kept = (table.places != edge) & ~np.isin(table.places, judging)
    if table.header:
        described = np.array([names.is_property(table.name(place)) for place in table.places.tolist()])
        # Beside columns that are named as a series, not in a table whose columns are x, y and z.
        if 2 * np.count_nonzero(described & kept) <= np.count_nonzero(kept):
            blank = np.array([names.is_blank(table.name(place)) for place in table.places.tolist()])
            kept &= ~described | (blank & (np.cumsum(~described) > 0))
    places = table.places[kept]
    if len(places) == 0:
        raise EnsweepError("there are row names and no values: set data.row_names=false if they are values")
    for place, text in table.texts.items():
        if places[0] < place < places[-1] and place not in judging:
            raise EnsweepError(
                f"{table.locate(0, place)} holds {str(text[0])!r} among numbers: remove that column"
            )
    return places.tolist()


def _ticks_of_values(table: Table, places: list[int]) -> float | None:
    """For values that turn out to be spike times, under names such as `unit 3 (ms)`."""
    stated = {names.stated_ticks(table.name(place)) for place in places[:50] if len(table.name(place)) > 1}
    if len(places) == 2:
        stated.discard(None)
    return (stated.pop() if len(stated) == 1 else None) or names.ticks_in_notes(map(" ".join, table.preamble))


def _times_above(header: np.ndarray | None, corner: str) -> tuple[np.ndarray | None, str]:
    """The times and their title, from a header of numbers or of names such as `50 ms`."""
    if header is None or header.dtype.kind != "U":
        return header, corner
    found = [_TIME_WITH_UNIT.fullmatch(title) for title in header.tolist()]
    units = {each and each[2] for each in found}
    if len(units) > 1 or not names.is_time_unit(unit := units.pop() or ""):
        return None, corner
    return np.array([number(each[1]) for each in found if each]), f"time ({unit})"


def _edge_column(table: Table, row_names: bool | None, kind: str, judging: list[int]) -> int | None:
    """The column that names or times the rows."""
    places = [place for place in table.all_places() if place not in judging] or table.all_places()
    leading = [place for place in places[:4] if place in table.texts or names.is_property(table.name(place))]
    leading = [place for order, place in enumerate(leading) if place == places[order]]
    first = places[0]
    if table.header:
        named = [place for place in (*leading, places[-1]) if names.is_time(table.name(place))]
        named.sort(key=lambda place: names.counts_samples(table.name(place)))
        named += [place for place in (*leading, places[-1]) if names.is_unit(table.name(place))]
        if named and len(places) > 1:
            return named[0]
    if row_names or first < 0 or first in table.texts:
        return first
    if places[-1] in table.texts and len(set(table.texts[places[-1]])) == len(table.values) > 1:
        return places[-1]
    if table.header and names.is_blank(table.name(first)) and len(places) > 1:
        return first
    # Two bare columns may be a spike list in order of time, and three a list with amplitudes.
    if kind == "spike_list" or (len(places) <= 3 and not is_binary(table.values[:, 1:])):
        return None
    if kind == "spike_matrix" and not counts_up(table.values[:, 0]):
        return None
    return first if is_axis(table.values[:, 0], table.values[:, 1:50].T) else None


def _rows_are_frames(corner: str, edge: np.ndarray | None, header: np.ndarray | None) -> bool | None:
    down, across = _axis_of(edge), _axis_of(header)
    if down != across:
        return down == "frames" or across == "neurons"
    states_a_unit = edge is not None and names.without_unit(corner) != corner and names.stated_ticks(corner)
    if names.is_time(corner) or states_a_unit:
        return True
    return False if names.is_unit(corner) and names.words(corner) not in (["id"], ["i"]) else None


def _axis_of(labels: np.ndarray | None) -> str | None:
    if labels is None:
        return None
    if labels.dtype.kind == "U":
        return names.axis_named_by(labels[:200])
    return "frames" if not is_whole(labels) and rises(labels) else None
