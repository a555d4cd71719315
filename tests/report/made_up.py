"""Sweeps with invented results, so that a test knows what each figure and table must show."""

import itertools
from dataclasses import dataclass, field
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ensweep import simulate
from ensweep.methods.inference import Inference


def inference_with(labels, n_frames, *, background=(), steps=20, ari=1.0):
    """An inference that ends at these labels. Groups listed in `background` do not fire together."""
    labels = np.asarray(labels)
    sizes = np.bincount(labels[labels >= 0])
    is_background = np.isin(np.arange(len(sizes)), background)
    step = np.arange(1, steps + 1)
    trace = {
        "step": step,
        "n_ensembles": len(sizes) + steps - step,
        "wall_seconds": step / 1000,
        "log_joint": -1000.0 - 100 / step,
        "moved": steps - step,
    }
    return Inference(
        sampler="annealed",
        labels=labels,
        background=np.isin(labels, background),
        confidence=np.ones(len(labels)),
        activity=(np.random.default_rng(0).random((len(sizes), n_frames)) < 0.1).astype(np.float32),
        groups={"size": sizes, "background": is_background},
        trace=trace if ari is None else trace | {"ari": ari * step / steps},
        snapshots=np.array([np.arange(len(labels)), labels], np.int32),
        snapshot_steps=np.array([1, steps]),
        n_ensembles=int((~is_background).sum()),
        log_posterior=-1.0,
        log_joint=-1000.0,
        steps=steps,
        sampling_seconds=steps / 1000,
        ari=ari,
    )


def grid(axes, **columns):
    """A finished trial for each combination of the axes. A column may be a function of the table."""
    table = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    usual = {"status": "finished", "sampler": "annealed", "seed": 0, "ari": 0.5, "n_ensembles": 4}
    usual |= {"log_joint": -1000.0, "steps": 20, "sampling_seconds": 0.02, "error": None}
    usual |= {"heldout_score": np.nan, "seconds_to_ari95": np.nan, "ensembles_found": 4}
    usual["trial_id"] = [f"{index:020x}" for index in range(len(table))]
    return table.assign(**{name: value for name, value in usual.items() if name not in axes}).assign(
        **columns
    )


@cache
def small_recording():
    return simulate(40, 120, 4, seed=0)


@dataclass
class MadeUpSweep:
    folder: Path
    table: pd.DataFrame
    axes: list
    name: str = "made-up"
    description: str = ""
    data: object = field(default_factory=small_recording)
    best_match_leads: bool = False
    plan: object = field(default_factory=lambda: SimpleNamespace(search=None))
    opened: set = field(default_factory=set)

    def config(self, trial_id):
        return {"seed": 0, "data": "synthetic", "data.n_neurons": 40, "sampler": "annealed"}

    def inference(self, trial_id):
        self.opened.add(trial_id)
        ari = 1.0 if self.table["ari"].notna().any() else None
        return inference_with(small_recording().labels, self.data.n_frames, ari=ari)

    def recording(self, trial_id):
        return self.data


class Page(HTMLParser):
    """The tags of a page with their attributes, and its text."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def values(self, tag, attribute):
        return [found[attribute] for name, found in self.tags if name == tag and attribute in found]
