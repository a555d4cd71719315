"""The Results tables of ImageJ and Fiji, which give each ROI several measures. One of them is its trace."""

import re
from dataclasses import replace

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.text.long_form import as_traces
from ensweep.data.readers.text.matrices import timed_traces
from ensweep.data.readers.text.neurons import Neurons
from ensweep.data.readers.text.table import Table
from ensweep.data.sources import AmbiguousInput, Matrix, listing
from ensweep.support.errors import EnsweepError

# Those that follow the brightness of the whole ROI, the usual one first.
_INTENSITIES = ("mean", "rawintden", "intden", "median")
_MEASURES = (
    *_INTENSITIES,
    *("area", "stddev", "mode", "min", "max", "x", "y", "xm", "ym", "perim.", "bx", "by", "width", "height"),
    *("major", "minor", "angle", "circ.", "feret", "skew", "kurt", "%area", "ch", "slice", "frame", "group"),
    *("feretx", "ferety", "feretangle", "minferet", "ar", "round", "solidity", "minthr", "maxthr", "length"),
)
_MEASURE = f"(?P<measure>{'|'.join(map(re.escape, _MEASURES))})"
# Multi Measure adds the ROI's number, or its name in brackets.
_OF_AN_ROI = re.compile(rf"{_MEASURE} ?(\d+|\(.+\))", re.IGNORECASE)
# Scripts and other programs write Mean_roi1 or ROI 1 (Mean).
_RESPELLED = [
    re.compile(form, re.IGNORECASE) for form in (rf"{_MEASURE}[ _.].*\d.*", rf".*\d[ _.:(-]+{_MEASURE}\)?")
]
# R numbers the columns of any table X1, X2, and people number frames.
_OF_ANY_TABLE = {"x", "y", "frame", "slice", "ch", "group"}
_SUMMARY_ROWS = ("Mean", "SD", "Min", "Max")


def read(table: Table, kind: str, wanted: str | None) -> Matrix | None:
    """`wanted` names the measure."""
    titles = _titles(table)
    places = {title.lower(): place for place, title in titles.items()}
    if len(places) > 2 and list(places)[-2:] == ["average", "err"] and wanted is None:
        rois = [at for at in titles if table.is_numeric(at) and not names.is_property(titles[at])]
        return timed_traces(table, rois, "ImageJ's Time Series Analyzer")
    if not table.named(names.names_neurons) and (measures := _measures_of_rois(table, titles)):
        table = _without_summary(table)
        _check_one_row_a_frame(table, measures, kind)
        return _row_a_slice(table, measures, wanted)
    n_known = len(places.keys() & {*_MEASURES, "label", "roi", "name"})
    clocks = table.named(lambda name: names.is_time(name) and name.lower() != "frame")
    if places.keys() & {*_INTENSITIES} and n_known >= max(2, len(places) - 1) and not clocks:
        return _row_a_measurement(_without_summary(table), places, wanted)
    return None


def with_channels(table: Table) -> Table:
    """Multi Measure gives each channel of a hyperstack a row. A column Ch lets data.variable take one."""
    if not (measures := _measures_of_rois(table, _titles(table))) or table.place_of("Ch") is not None:
        return table
    channels = _channels(shortened := _without_summary(table), measures)
    return table if channels is None else shortened.with_derived({"Ch": channels})[0]


def _channels(table: Table, measures: dict[str, list[int]]) -> np.ndarray | None:
    """Without Stack position among the measures, only a brightness that peaks every few rows tells."""
    if "ch" in measures:
        return table.column(measures["ch"][0])
    for places in [measures[name] for name in _INTENSITIES if name in measures][:1]:
        steps = np.diff(table.numbers_in(places).mean(axis=1))
        peaks = (steps[:-1] > 0) & (steps[1:] < 0)
        for count in (2, 3, 4):
            if len(peaks) >= 10 * count and any(peaks[first::count].mean() > 0.95 for first in range(count)):
                return np.arange(len(table.values)) % count + 1
    return None


def _check_one_row_a_frame(table: Table, measures: dict[str, list[int]], kind: str) -> None:
    channels = _channels(table, measures) if "ch" in measures or kind != "matrix" else None
    if channels is not None and (count := len(np.unique(channels))) > 1:
        raise AmbiguousInput(
            f"the rows take turns among {count} channels: to take the first, {table.keeping('Ch', 1)}"
            + ("" if "ch" in measures else ", or set data.kind=matrix if each row is a frame")
        )
    if "frame" in measures and table.repeats(measures["frame"][0]):
        raise EnsweepError("each frame has several rows, as z-slices do: measure one slice, or a projection")


def _titles(table: Table) -> dict[int, str]:
    return {at: table.name(at).strip() for at in table.all_places() if not names.is_blank(table.name(at))}


def _measures_of_rois(table: Table, titles: dict[int, str]) -> dict[str, list[int]]:
    """The columns of each measure; none unless they make up the table."""
    measures: dict[str, list[int]] = {}
    is_multi_measure = False
    for place, title in titles.items():
        exact = _OF_AN_ROI.fullmatch(title)
        found = exact or _RESPELLED[0].fullmatch(title) or _RESPELLED[1].fullmatch(title)
        if found and table.is_numeric(place):
            measures.setdefault(found["measure"].lower(), []).append(place)
            is_multi_measure |= bool(exact) and found["measure"].lower() in _INTENSITIES
    if not is_multi_measure and len(measures.keys() - _OF_ANY_TABLE) < 2:
        return {}
    counts = list(map(len, measures.values()))
    n_others = sum(not names.is_property(title) for title in titles.values()) - sum(counts)
    return measures if n_others <= max(counts) else {}


def _without_summary(table: Table) -> Table:
    """Results > Summarize adds four rows."""
    if not any(tuple(text[-4:]) == _SUMMARY_ROWS for text in table.texts.values()):
        return table
    return replace(table.take(slice(-4)), remarks=table.fresh_remarks("left out four rows of summary"))


def _measure(present: list[str], wanted: str | None) -> str:
    if wanted is not None and wanted.lower() not in present:
        raise EnsweepError(f"data.variable={wanted} names no measure here: choose from {listing(present)}")
    chosen = wanted.lower() if wanted else next((name for name in _INTENSITIES if name in present), None)
    if chosen is None:
        raise AmbiguousInput(
            "ImageJ measured no brightness here: tick Mean gray value in Set Measurements and measure again, "
            f"or set data.variable to one of {listing(present)}"
        )
    return chosen


def _row_a_slice(table: Table, measures: dict[str, list[int]], wanted: str | None) -> Matrix:
    chosen = _measure(list(measures), wanted)
    others = [places for name, places in measures.items() if name != chosen]
    firsts = listing((table.name(places[0]) for places in others), most=len(_MEASURES))
    fact = f"the {chosen} of each ROI" + (f", without the columns like {firsts}" if others else "")
    matrix = timed_traces(table, measures[chosen], fact, told={place for each in others for place in each})
    for axes in (("xm", "ym"), ("x", "y")):
        if all(len(measures.get(axis, ())) == len(measures[chosen]) for axis in axes):
            matrix.positions = np.array([table.numbers_in(measures[at])[0] for at in axes], float).T
    return matrix


def _row_a_measurement(table: Table, places: dict[str, int], wanted: str | None) -> Matrix | None:
    value = places[_measure([name for name in places if name in _MEASURES], wanted)]
    varying = [places[name] for name in ("ch", "slice", "frame") if name in places]
    varying = [place for place in varying if table.n_distinct(place) > 1]
    if len(varying) > 1:
        remedy = table.keeping(varying[0], f"{table.column(varying[0])[0]:g}")
        raise AmbiguousInput(f"column {table.titles(varying[:1])} varies too: to take one value, {remedy}")
    rois = _roi_names(table, places)
    if rois is None and varying and len({*np.unique(table.column(varying[0]), return_counts=True)[1]}) == 1:
        # Each slice has as many rows, so their order tells the ROIs apart.
        rois = _occurrence(table.column(varying[0]))
    if rois is None:
        raise EnsweepError(
            "this table of ImageJ's does not say which ROI and slice each row is: "
            "measure again with Multi Measure and One row per slice"
        )
    frames = table.column(varying[0]) if varying else _occurrence(rois)
    table, (roi, frame) = table.with_derived({"ROI": rois, "Slice": frames})
    table.remarks = table.fresh_remarks("ImageJ's Results")
    table.derived += tuple(varying)
    return as_traces(table, Neurons.named_by(table, [roi]), frame, value, "matrix")


def _roi_names(table: Table, places: dict[str, int]) -> np.ndarray | None:
    """A label is image:ROI:slice, less the parts that have no name."""
    for place in filter(table.repeats, table.named(names.names_neurons)):
        return table.column(place)
    if places.get("label") not in table.texts:
        return None
    rois = np.array([[*label.split(":"), label][1] for label in table.texts[places["label"]].tolist()])
    slices = [places[name] for name in ("slice", "frame") if name in places]
    slices = [place for place in slices if table.n_distinct(place) > 1]
    # The second part may be the slice's own label.
    follows_slice = any(np.array_equal(_occurrence(table.column(at)), _occurrence(rois)) for at in slices)
    return rois if 1 < len(np.unique(rois)) < len(rois) and not follows_slice else None


def _occurrence(labels: np.ndarray) -> np.ndarray:
    """1 at each label's first row, 2 at its second."""
    order = np.argsort(labels, kind="stable")
    counts = np.empty(len(labels), dtype=np.int64)
    counts[order] = 1 + np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return counts
