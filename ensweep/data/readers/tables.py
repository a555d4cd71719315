"""What a table is, going by its header: a list of spikes, or a matrix with names along its edges."""

from dataclasses import replace

import numpy as np

from ensweep.data.readers import names
from ensweep.data.readers.cells import number
from ensweep.data.readers.spike_lists import as_spike_list
from ensweep.data.readers.table import Table, is_regular
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, Remarks, Source, is_binary, is_whole, listing
from ensweep.support.errors import EnsweepError

# So many values rise one after another by chance once in 40,000 times.
CONVINCING_RISE = 8


def interpret_table(table: Table, row_names: bool | None = None, kind: str = "auto") -> Source:
    table = _with_all_numbers(table, row_names)
    if table.values.size == 0:
        raise EnsweepError("the table holds no numbers: export it again with its values")
    if len(table.all_places()) == 1 and names.is_unit(table.name(table.places[0])):
        raise EnsweepError("there is a column of units but none of times: export the table again")
    spikes = as_spike_list(table) if kind in ("auto", "spike_list") else None
    return spikes or _matrix(table, row_names, kind)


def _with_all_numbers(table: Table, row_names: bool | None) -> Table:
    """Takes back the numbers that came as text: in nearly empty columns, or as a DataFrame's strings."""
    found = {}
    for place, text in table.texts.items():
        if names.is_unit(table.name(place)) or (row_names and place == 0):
            continue
        values = [number(cell) for cell in text.tolist()]
        n_words = values.count(None)
        if n_words == 0:
            found[place] = np.array(values)
        elif 2 * n_words <= np.count_nonzero(text != ""):
            row = values.index(None)
            raise EnsweepError(
                f"{table.locate(row, place)} holds {str(text[row])!r} among numbers: correct it, "
                "or set data.row_names=true if the first column holds names"
            )
    if not found:
        return table
    places = np.append(table.places, list(found))
    numbers = np.column_stack([table.values, *found.values()])[:, np.argsort(places)]
    texts = {place: text for place, text in table.texts.items() if place not in found}
    return replace(table, values=numbers, places=np.sort(places), texts=texts)


def is_axis(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether the first row of a table (or, transposed, its first column) numbers or times the others."""
    if len(values) < 3 or others.size == 0 or np.isnan(values).any():
        return False
    if (
        len(np.unique(values)) == len(values)
        and is_binary(others)
        and (len(values) > 3 or _counts_up(values))
    ):
        return True
    if len(values) > 3 and _counts_up(values):
        return True
    others_rise = np.all(~(np.diff(others[:3].astype(np.float64), axis=1) <= 0))
    return len(values) >= CONVINCING_RISE and _rises(values) and not others_rise


def _counts_up(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and np.array_equal(values, np.arange(len(values)) + int(values[0]))


def _rises(values: np.ndarray) -> bool:
    return bool(np.all(values[1:] > values[:-1]))


def _matrix(table: Table, row_names: bool | None, kind: str) -> Matrix:
    remarks = Remarks(list(table.remarks.facts), list(table.remarks.doubts))
    edge = None if row_names is False else _edge_column(table, row_names, kind)
    kept = table.places != edge
    if table.header:
        described = np.array([names.is_property(table.name(place)) for place in table.places])
        # Beside columns that are named as a series, not in a table whose columns are x, y and z.
        if 2 * np.count_nonzero(described & kept) <= np.count_nonzero(kept):
            blank = np.array([names.is_blank(table.name(place)) for place in table.places])
            kept &= ~described | (blank & (np.cumsum(~described) > 0))
    places = table.places[kept]
    if len(places) == 0:
        raise EnsweepError("there are row names and no values: set data.row_names=false if they are values")
    for place, text in table.texts.items():
        if places[0] < place < places[-1]:
            raise EnsweepError(
                f"{table.locate(0, place)} holds {str(text[0])!r} among numbers: remove that column"
            )
    left_out = sorted({*table.places[~kept].tolist(), *table.texts} - {edge})
    if left_out:
        note = f"left out column {listing(repr(table.name(place) or place + 1) for place in left_out)}"
        remarks.facts.append(note)
        remarks.doubts.append(f"{note}, as neither a neuron nor a frame")

    matrix = Matrix(table.values if kept.all() else table.values[:, kept], remarks=remarks)
    matrix.locate = lambda row, column: table.locate(row, places[column])
    corner = "" if edge is None else table.name(edge)
    edge_values = None if edge is None else table.column(edge)
    header = _numbers_if_possible([table.name(place) for place in places]) if table.header else None
    matrix.row_names = None if edge_values is None else plain_ids(edge_values)
    matrix.column_names = None if header is None else plain_ids(header)
    if edge is not None and edge >= 0:
        remarks.facts.append(f"column {edge + 1} names the rows")
    matrix.rows_are_frames = _rows_are_frames(corner, edge_values, header)
    if matrix.rows_are_frames is not None:
        matrix.frame_times = _seconds(edge_values if matrix.rows_are_frames else header, corner)
    if edge_values is not None and matrix.rows_are_frames and edge_values.dtype.kind in "iuf":
        if not is_regular(np.diff(edge_values.astype(np.float64))):
            remarks.doubts.append(
                "each row was read as a frame, but their times are uneven: "
                "if rows are spikes, name the columns unit and time"
            )
    elif edge_values is not None and len(np.unique(edge_values)) < len(edge_values):
        remarks.doubts.append("some rows have the same name, and were kept apart: check the first column")
    return matrix


def _edge_column(table: Table, row_names: bool | None, kind: str) -> int | None:
    """The column that names or times the rows."""
    places = table.all_places()
    leading = [place for place in places[:4] if place in table.texts or names.is_property(table.name(place))]
    leading = [place for order, place in enumerate(leading) if place == places[order]]
    first = places[0]
    if table.header:
        named = [place for place in (*leading, places[-1]) if names.is_time(table.name(place))]
        named.sort(key=lambda place: names.clock(table.name(place)).get("in_samples", False))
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
    if kind == "spike_matrix" and not _counts_up(table.values[:, 0]):
        return None
    return first if is_axis(table.values[:, 0], table.values[:, 1:50].T) else None


def _numbers_if_possible(texts: list[str]) -> np.ndarray:
    try:
        return np.array([float(text.replace(",", ".").replace("_", " ")) for text in texts])
    except ValueError:
        return np.array(texts)


def _rows_are_frames(corner: str, edge: np.ndarray | None, header: np.ndarray | None) -> bool | None:
    down, across = _axis_of(edge), _axis_of(header)
    if down != across:
        return down == "frames" or across == "neurons"
    if names.is_time(corner):
        return True
    return False if names.is_unit(corner) and names.words(corner) not in (["id"], ["i"]) else None


def _axis_of(labels: np.ndarray | None) -> str | None:
    if labels is None:
        return None
    if labels.dtype.kind == "U":
        return names.axis_named_by(labels[:200])
    return "frames" if not is_whole(labels) and _rises(labels) else None


def _seconds(labels: np.ndarray | None, corner: str) -> np.ndarray | None:
    """Whole numbers of no stated unit may as well count frames, and are not taken for seconds."""
    if labels is None or labels.dtype.kind not in "iuf" or not _rises(labels):
        return None
    per_second = names.clock(corner).get("ticks_per_second") if names.is_time(corner) else None
    if per_second is None and is_whole(labels):
        return None
    return labels.astype(np.float64) / (per_second or 1)
