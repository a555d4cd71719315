"""The trials still to start, longest first, by the memory that they need."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ensweep.sweeping.trial import ConfigSection, Trial

# Python, NumPy and Numba's compiler.
PROCESS_BYTES = 400 * 2**20
MEMORY_STEP = 2**29
# Simulating, packing and sending even the shortest trial.
OVERHEAD_SECONDS = 0.005


@dataclass(frozen=True, slots=True)
class Cost:
    seconds: float
    memory: int


def memory_size(needed: int) -> int:
    """Rounds up to 1, 2, 3, 4, 6, 8, 12, ... steps: few sizes let an actor serve many trials."""
    steps = -(-(needed + PROCESS_BYTES) // MEMORY_STEP)
    unit = 1 << max(0, steps.bit_length() - 2)
    return -(-steps // unit) * unit * MEMORY_STEP


class Backlog:
    def __init__(self, trials: Sequence[Trial]) -> None:
        self._costs: dict[tuple[ConfigSection, tuple[int, int], bool], Cost] = {}
        self._stacks: dict[int, list[Trial]] = {}
        self._enlarged: dict[str, int] = {}
        self.seconds = 0.0
        self.added = 0
        # Waiting or running, by size.
        self.unfinished: Counter[int] = Counter()
        self.add(trials)

    def add(self, trials: Sequence[Trial]) -> None:
        """They start after those that wait already."""
        self.added += len(trials)
        later: dict[int, list[Trial]] = {}
        # Taken from the end, and equals in the grid's order.
        for trial in sorted(trials, key=lambda trial: -self.cost(trial).seconds)[::-1]:
            later.setdefault(self.memory(trial), []).append(trial)
            self.seconds += self.cost(trial).seconds
        for size, stack in later.items():
            self._stacks[size] = stack + self._stacks.get(size, [])
            self.unfinished[size] += len(stack)

    def cost(self, trial: Trial) -> Cost:
        key = trial.sampler, trial.data.shape, trial.holdout > 0
        if key not in self._costs:
            settings, fits = trial.settings(), 2 if trial.holdout else 1
            seconds = fits * settings.seconds(*trial.data.shape) + OVERHEAD_SECONDS
            self._costs[key] = Cost(seconds, memory_size(fits * settings.memory(*trial.data.shape)))
        return self._costs[key]

    def take(self, memory: float) -> Trial | None:
        """The longest trial that fits in that memory."""
        stacks = [stack for size, stack in self._stacks.items() if stack and size <= memory]
        return max(stacks, key=lambda stack: self.cost(stack[-1]).seconds).pop() if stacks else None

    def memory(self, trial: Trial) -> int:
        return self._enlarged.get(trial.id) or self.cost(trial).memory

    def put_back(self, trial: Trial, memory: int) -> None:
        """It starts next, on a worker with that much memory."""
        self.end(trial)
        self._enlarged[trial.id] = memory
        self.unfinished[memory] += 1
        self._stacks.setdefault(memory, []).append(trial)

    def end(self, trial: Trial) -> None:
        self.unfinished[self.memory(trial)] -= 1
