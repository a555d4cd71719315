"""What an input holds that may mislead, however it is binned."""

import unicodedata
from collections import defaultdict

import numpy as np

from ensweep.data.options import FileOptions
from ensweep.data.sources import Remarks, Source, listing


def doubt_ids(ids: np.ndarray, remarks: Remarks) -> None:
    """Names that look alike stay apart, since only the user knows whether they are one neuron."""
    if ids.dtype.kind != "U":
        distinct, counts = np.unique(ids, return_counts=True)
        alike = [f"{each} and {each}" for each in distinct[counts > 1]]
    else:
        spellings = defaultdict(list)
        for name in ids.tolist():
            spellings[_as_seen(name)].append(name)
        # Two Unicode forms of one name print alike, so they are spelt out.
        alike = [" and ".join(map(ascii, names[:3])) for names in spellings.values() if len(names) > 1]
    if alike:
        remarks.doubts.append(
            "some neurons' ids are the same, or differ only in case, spaces or Unicode form, and were read "
            f"as different neurons ({listing(alike, most=3)}): if they are one neuron, spell its id one way"
        )


def _as_seen(name: str) -> str:
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return "".join(each for each in folded if not each.isspace() and unicodedata.category(each) != "Cf")


def doubt_stimulation(source: Source, options: FileOptions, remarks: Remarks) -> None:
    """Light drives the neurons that express an opsin together, just as an ensemble would."""
    if options.trials == "all" or (options.align is not None and source.trials is not None):
        return
    remedy = "data.align and data.window keep only the good trials, and data.trials=all accepts them"
    if source.stimulated_times is not None and len(source.stimulated_times):
        remedy = (
            remedy if source.trials else "cut them out with data.start and data.stop, or set data.trials=all"
        )
        remarks.doubts.append(
            f"the recording holds {len(source.stimulated_times)} photostimulations, which can look like an "
            f"ensemble: {remedy}"
        )
    elif source.trials is not None and not source.trials.good.all():
        remarks.doubts.append(
            f"the recording holds {np.count_nonzero(~source.trials.good)} trials that the file marks bad or "
            f"stimulated: {remedy}"
        )
