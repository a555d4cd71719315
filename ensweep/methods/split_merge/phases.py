"""What the chains of split_merge do next. It is decided between blocks of steps, never by the clock."""

from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np

from ensweep.methods.mcmc.kernels.state import Model
from ensweep.support.nesting import Arrays, pack_json, unpack_json

# A greedy search from the start; cycles of heating and cooling; exact steps.
QUENCH, ANNEAL, SAMPLE, DONE = "quench", "anneal", "sample", "done"
# On clear data one block reaches the peak. The two limits bound the time spent on a rugged posterior.
QUENCH_BLOCK = 4
MOST_QUENCH_STEPS = 32
MOST_CYCLES = 3
# Fewer exact steps can neither show a trend nor tell a confidence of 1 from one of 0.9.
LEAST_EXACT_STEPS = 24


@dataclass
class PhasePlan:
    phase: str = QUENCH
    # The block runs from after step `start` to step `end`.
    start: int = 0
    end: int = QUENCH_BLOCK
    # One for each step of an annealing block.
    temperatures: list[float] = field(default_factory=list)
    cycles: int = 0
    best_score: float | None = None
    sampling_from: int = 0
    # Between the chains, before they learnt anything from each other.
    search_agreement: float | None = None
    # How many chains reached the pooled partition's score on their own.
    chains_at_best: int = 0
    settled: bool = True
    # Time spent between blocks, as [the step that followed, seconds].
    pauses: list[list[float]] = field(default_factory=list)

    def next_block(self, phase: str, steps: int) -> None:
        self.phase, self.start, self.end = phase, self.end, self.end + steps

    def to_arrays(self) -> Arrays:
        return {"plan": pack_json(asdict(self))}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(**unpack_json(arrays["plan"]))


def cooling(model: Model) -> list[float]:
    """The temperatures of one cycle: from where about half of the neurons of a real raster move, to 1."""
    table, spikes = model.x_log_x, model.spikes
    entropy = np.mean(table[-1] - table[spikes] - table[model.n_frames - spikes])
    # As many steps as a fixed amount of work allows: a step reads each spike, and a neuron costs 1500 more.
    steps = int(np.clip(2e8 / (spikes.sum() + 1500 * len(spikes)), 8, 24))
    return [*np.geomspace(max(entropy / 100, 2.0), 1.5, steps - 2).tolist(), 1.0, 1.0]


def sampling_steps(model: Model) -> tuple[int, int]:
    """The fewest and the most exact steps of a run that stops by itself."""
    # In words of the raster read, so that small recordings get more draws at the same cost.
    affordable = 2e7 / model.bits.size
    return int(np.clip(affordable, LEAST_EXACT_STEPS, 64)), int(np.clip(affordable, 96, 512))
