"""A fit by split_merge: several chains search on their own, pool what they found, then sample."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.mcmc.chain import Chain
from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.mcmc.snapshots import Snapshots
from ensweep.methods.split_merge.consensus import vote
from ensweep.methods.split_merge.convergence import (
    is_climbing,
    mean_agreement,
    rises_steeply,
    score_tolerance,
)
from ensweep.methods.split_merge.grafting import graft
from ensweep.methods.split_merge.kernels.neighbours import find_neighbours
from ensweep.methods.split_merge.keys import SplitMergeKeys
from ensweep.methods.split_merge.phases import (
    ANNEAL,
    DONE,
    MOST_CYCLES,
    MOST_QUENCH_STEPS,
    QUENCH,
    QUENCH_BLOCK,
    SAMPLE,
    PhasePlan,
    cooling,
    sampling_steps,
)
from ensweep.methods.split_merge.posterior import summarise
from ensweep.methods.split_merge.split_merge_sampler import EXACT, SplitMerge
from ensweep.support.nesting import Arrays, nest, unnest

# By each chain; with four, a confidence has a resolution better than 0.01.
DRAWS_KEPT = 64
# The ARI between the chains' votes at which more draws would move only a few neurons.
SETTLED_AGREEMENT = 0.97
# In nats: what the first block of the search, a later one, and a cycle of annealing must gain for another to
# follow. A later block is judged by its highest score, which rises a little by chance alone.
FIRST_BLOCK_GAIN, LATER_BLOCK_GAIN, CYCLE_GAIN = 5.0, 15.0, 1.0
# Grafting gains a little even between chains on one peak: up to this many times `score_tolerance`.
GRAFTING_SLACK = 4


class Population:
    def __init__(self, model: Model, settings: SplitMergeKeys, seed: int, threads: int) -> None:
        self._model, self._settings, self._seed = model, settings, seed
        began = time.perf_counter()
        neighbours = find_neighbours(model)
        self._plan = PhasePlan(pauses=[[1, time.perf_counter() - began]])
        self._samplers = [SplitMerge(settings, neighbours) for _ in range(settings.chains)]
        self._chains = [
            Chain(model, sampler, seed, index, Snapshots(0 if index else settings.snapshots))
            for index, sampler in enumerate(self._samplers)
        ]
        self._draws = [Snapshots(DRAWS_KEPT) for _ in self._chains]
        self._lanes = [range(lane, settings.chains, threads) for lane in range(min(threads, settings.chains))]
        # The best partition that pooling has made.
        self._best = np.empty(0, np.int64)
        # Each chain's own partition when they were last pooled, before any had learnt from another.
        self._searched = np.empty((0, 0), np.int32)
        # A fixed number of steps is at least half sampling.
        self._last_search_step = settings.steps // 2 if settings.steps else 1 << 62
        self._plan.end = min(self._plan.end, self._last_search_step)
        if self._plan.end == 0:
            self._begin_sampling()

    @property
    def progress(self) -> float:
        plan = self._plan
        if plan.phase == DONE:
            return 1.0
        step = sum(chain.step for chain in self._chains) / len(self._chains)
        if self._settings.steps:
            return min(step / self._settings.steps, 0.99)
        within = (step - plan.start) / max(plan.end - plan.start, 1)
        if plan.phase == QUENCH:
            return 0.2 * step / (step + 8)
        if plan.phase == ANNEAL:
            return 0.2 + 0.6 * (plan.cycles - 1 + within) / MOST_CYCLES
        return 0.8 + 0.19 * (step - plan.sampling_from) / sampling_steps(self._model)[1]

    def advance(self, deadline: float) -> None:
        with ThreadPoolExecutor(len(self._lanes)) as pool:
            spread = pool.map if len(self._lanes) > 1 else map
            while self._plan.phase != DONE:
                list(spread(lambda lane: self._run_lane(lane, deadline), self._lanes))
                if all(chain.step == self._plan.end for chain in self._chains):
                    began, step = time.perf_counter(), self._plan.end
                    self._decide()
                    self._plan.pauses.append([step + 1, time.perf_counter() - began])
                if time.perf_counter() >= deadline:
                    return

    def _run_lane(self, lane: range, deadline: float) -> None:
        plan = self._plan
        while True:
            index = min(lane, key=lambda each: self._chains[each].step)
            chain, sampler, draws = self._chains[index], self._samplers[index], self._draws[index]
            if chain.step == plan.end:
                return
            if plan.phase == SAMPLE:
                sampler.temperature = EXACT
                due = chain.step + draws.steps_until_next(chain.step - plan.sampling_from)
                chain.run_slice(min(plan.end, due))
                draws.offer(chain.step - plan.sampling_from, chain.state.labels)
            else:
                sampler.temperature = (
                    plan.temperatures[chain.step - plan.start] if plan.phase == ANNEAL else 1.0
                )
                chain.run_slice(chain.step + 1)
            if time.perf_counter() >= deadline:
                return

    def _decide(self) -> None:
        if self._plan.phase == SAMPLE:
            self._after_sampling()
            return
        plan, steps_left = self._plan, self._last_search_step - self._plan.end
        scores = np.array([chain.trace["score"] for chain in self._chains])
        recent = scores[:, -3:] if plan.phase == QUENCH else scores[:, -2:]
        tolerance = score_tolerance(recent)
        may_go_on = plan.phase == QUENCH and steps_left > 0 and plan.end < MOST_QUENCH_STEPS
        if may_go_on and self._still_rising(scores):
            plan.next_block(QUENCH, min(QUENCH_BLOCK, steps_left))
            return
        heights = recent.max(axis=1)
        leading = heights >= heights.max() - tolerance
        if plan.phase == QUENCH and leading.all():
            self._begin_sampling()
            return
        gain = self._pool(heights)
        temperatures = cooling(self._model)
        # Where most chains stand on the best peak known, more searching is unlikely to find a better one.
        confirmed = (
            2 * leading.sum() > len(leading)
            and (plan.best_score or 0.0) < heights.max() + GRAFTING_SLACK * tolerance
        )
        if confirmed or gain < CYCLE_GAIN or plan.cycles == MOST_CYCLES or steps_left < len(temperatures):
            lagging = heights < (plan.best_score or 0.0) - tolerance
            plan.chains_at_best = int((~lagging).sum())
            self._adopt_best(lagging)
            self._begin_sampling()
        else:
            plan.cycles, plan.temperatures = plan.cycles + 1, temperatures
            plan.next_block(ANNEAL, len(temperatures))

    @staticmethod
    def _still_rising(scores: np.ndarray) -> bool:
        if scores.shape[1] <= QUENCH_BLOCK:
            return bool(np.any(scores[:, -1] > scores[:, 0] + FIRST_BLOCK_GAIN))
        return bool(
            np.any(
                scores[:, -QUENCH_BLOCK:].max(axis=1)
                > scores[:, :-QUENCH_BLOCK].max(axis=1) + LATER_BLOCK_GAIN
            )
        )

    def _pool(self, heights: np.ndarray) -> float:
        """Graft every chain's partition onto the best one. Returns what the best score gained."""
        model, sampler, rng = self._model, self._samplers[0], self._chains[0].state.rng
        everyone = np.arange(len(model.spikes))
        found = [
            sampler.place(model, rng, self._chains[index].state.labels, reseat=everyone)[0].labels
            for index in np.argsort(-heights, kind="stable")
        ]
        self._plan.search_agreement = mean_agreement(model, found)
        self._searched = np.array(found, np.int32)
        best = self._best if len(self._best) else found[0]
        for donor in found:
            best = graft(model, sampler, rng, best, donor)
        state, score = sampler.place(model, rng, best, reseat=everyone)
        before, self._plan.best_score, self._best = self._plan.best_score, score, state.labels
        return np.inf if before is None else score - before

    def _adopt_best(self, lagging: np.ndarray) -> None:
        for index in np.flatnonzero(lagging):
            chain = self._chains[index]
            chain.state = self._samplers[index].place(self._model, chain.state.rng, self._best)[0]

    def _begin_sampling(self) -> None:
        plan, steps = self._plan, self._settings.steps
        plan.sampling_from = plan.end
        plan.next_block(SAMPLE, steps - plan.end if steps else sampling_steps(self._model)[0])

    def _after_sampling(self) -> None:
        plan, taken = self._plan, self._plan.end - self._plan.sampling_from
        # The log joint would not do: it wanders with ω wherever that is uncertain.
        scores = np.array([chain.trace["score"][plan.sampling_from :] for chain in self._chains])
        plan.settled = not is_climbing(scores)
        steps_left = 0 if self._settings.steps else sampling_steps(self._model)[1] - taken
        if steps_left > 0 and (rises_steeply(scores) or self._sampling_agreement() < SETTLED_AGREEMENT):
            plan.next_block(SAMPLE, min(taken, steps_left))
        else:
            plan.phase = DONE

    def _sampling_agreement(self) -> float:
        return mean_agreement(self._model, [vote(draws.labels, draws.labels[-1]) for draws in self._draws])

    def to_arrays(self) -> Arrays:
        arrays = self._plan.to_arrays() | {"best": self._best.copy(), "searched": self._searched.copy()}
        for index, (chain, draws) in enumerate(zip(self._chains, self._draws, strict=True)):
            arrays |= nest(f"chain{index}", chain.to_arrays()) | nest(f"draws{index}", draws.to_arrays())
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self._plan, self._best = PhasePlan.from_arrays(arrays), arrays["best"].copy()
        self._searched = arrays.get("searched", self._searched).copy()
        for index, (chain, draws) in enumerate(zip(self._chains, self._draws, strict=True)):
            chain.restore(unnest(f"chain{index}", arrays))
            draws.restore(unnest(f"draws{index}", arrays))

    def _clock(self) -> np.ndarray:
        """When all chains had taken each step: the time of the busiest thread, and the pauses."""
        steps = self._chains[0].step
        seconds = np.zeros((len(self._chains), steps))
        for row, chain in zip(seconds, self._chains, strict=True):
            row[: chain.step] = chain.trace["wall_seconds"][:steps]
        pauses = np.zeros(steps)
        for step, length in self._plan.pauses:
            pauses[min(int(step), steps) - 1] += length
        return np.max([seconds[lane].sum(axis=0).cumsum() for lane in self._lanes], axis=0) + pauses.cumsum()

    def finish(self, recording: Recording) -> Inference:
        if self._chains[0].step == 0:
            self._run_lane(range(1), deadline=0.0)
        started = [index for index, chain in enumerate(self._chains) if chain.step]
        return summarise(
            recording,
            chains=[self._chains[index] for index in started],
            draws=[self._draws[index] for index in started],
            plan=self._plan,
            pooled=self._best,
            searched=list(self._searched),
            clock=self._clock(),
            seed=self._seed,
        )
