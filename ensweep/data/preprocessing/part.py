"""What is done alike to a matrix and to spike times: which neurons count, and how values become a raster."""

import unicodedata
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ensweep.data.options import FileOptions
from ensweep.data.preprocessing.binning import Timeline, touching
from ensweep.data.recording import Recording, binarized
from ensweep.data.sources import Remarks, Source, listing
from ensweep.data.thresholds import DEFAULT_LEVELS, Rule
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

_GOOD = ("good", "excellent", "single", "su", "sua")
_WORDING = {
    "threshold": "active above {:g}",
    "zscore": "active above a z-score of {:g}",
    "quantile": "active above each neuron's {:g} quantile",
    "kurtosis": "active where the rate, scaled to mean 1, is above {:g} × its kurtosis over time",
}


@dataclass(eq=False)
class Part(ABC):
    """One file or object on its way into a recording."""

    name: str
    """Of the file, if there is one."""
    source: Source
    options: FileOptions
    remarks: Remarks
    ids: np.ndarray = field(init=False)
    kept: np.ndarray = field(init=False)
    """A mask of the `ids` that count as neurons."""

    @abstractmethod
    def binarize(self) -> Recording:
        """The recording of the kept neurons."""

    @property
    def n_neurons(self) -> int:
        return int(self.kept.sum())

    def _judge(self, ids: np.ndarray) -> None:
        quality, cells = self.source.quality, self.options.cells
        self.ids, self.kept = ids, np.ones(len(ids), dtype=bool)
        if quality is None and cells == "good":
            remedy = "remove the key"
            raise EnsweepError(f"data.cells=good needs a verdict on each neuron, and there is none: {remedy}")
        if quality is None or cells == "all":
            return
        if len(quality) != len(ids):
            raise EnsweepError(
                f"there are verdicts (iscell) on {len(quality)} cells, but {len(ids)} traces: "
                "export both again, or set data.cells=all"
            )
        verdicts = np.char.lower(np.char.strip(quality))
        self.kept &= np.isin(verdicts, _GOOD) if cells == "good" else verdicts != "noise"

    def _choose_rule(self, default: Rule, values_are: str, kind: str, warn: bool = True) -> tuple[Rule, str]:
        """And the kind of values: a user who chose a binarisation wants every method to see that raster."""
        options = self.options
        method = "threshold" if options.binarize == "auto" else options.binarize
        level = DEFAULT_LEVELS[method] if options.threshold is None else float(options.threshold)
        rule, kind = (default, kind) if options.binarizes_by_default else (Rule(method, level), "binary")
        said = f"{values_are}, " + _WORDING[rule.method].format(rule.level).replace("above 1 × ", "above ")
        is_default = options.threshold is None and method != "kurtosis"
        self.remarks.facts.append(f"{said} (the default)" if is_default else said)
        if options.binarizes_by_default and warn:
            self.remarks.doubts.append(
                f"the raster was binarised by default: {said}; set data.binarize and data.threshold to "
                "choose. Unless you do, robust, ica and nmf read the values themselves, and need no threshold"
            )
        return rule, kind

    def _threshold(self, values: Values, rule: Rule, kind: str, timeline: Timeline) -> Recording:
        """Invalid frames count as unobserved, so that an artefact in them moves no threshold."""
        invalid = touching(timeline, self.source.invalid_times)
        blanked = replace(values, read=lambda: (np.where(invalid, np.nan, block) for block in values.read()))
        return replace(binarized(blanked if invalid.any() else values, rule, kind), **vars(timeline))

    def doubt_ids(self) -> None:
        """Names that look alike stay apart, since only the user knows whether they are one neuron."""
        ids, spellings = self.ids[self.kept], defaultdict(list)
        if ids.dtype.kind != "U":
            distinct, counts = np.unique(ids, return_counts=True)
            ids = np.repeat(distinct[counts > 1], 2)
        for each in ids.tolist():
            spellings[_as_seen(str(each))].append(each)
        # Two Unicode forms of one name print alike, so they are spelt out.
        if alike := [" and ".join(map(ascii, same[:3])) for same in spellings.values() if len(same) > 1]:
            self.remarks.doubts.append(
                "some neurons' ids are the same, or differ only in case, spaces or Unicode form, and were "
                f"read as different neurons ({listing(alike, most=3)}): "
                "if they are one neuron, spell its id one way"
            )

    def doubt_stimulation(self) -> None:
        """Light drives the neurons that express an opsin together, just as an ensemble would."""
        trials, lit = self.source.trials, self.source.stimulated_times
        if self.options.trials == "all" or (trials and self.options.align is not None):
            return
        if lit is not None and len(lit):
            held = f"{len(lit)} photostimulations, which can look like an ensemble"
        elif trials and not trials.good.all():
            held = f"{np.count_nonzero(~trials.good)} trials that the file marks bad or stimulated"
        else:
            return
        by_trial = "data.align and data.window keep only the good trials, and data.trials=all accepts them"
        by_time = "cut them out with data.start and data.stop, or set data.trials=all"
        self.remarks.doubts.append(f"the recording holds {held}: {by_trial if trials else by_time}")


def _as_seen(name: str) -> str:
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return "".join(each for each in folded if not each.isspace() and unicodedata.category(each) != "Cf")
