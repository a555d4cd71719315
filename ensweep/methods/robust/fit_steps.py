"""One fit, step by step: rounds that propose and test ensembles, and then draws from the posterior."""

import json
from dataclasses import asdict, dataclass, field

import numpy as np

from ensweep.data.packing import unpack_rows
from ensweep.methods.robust import pruning
from ensweep.methods.robust.across_fits import Posterior
from ensweep.methods.robust.baseline import gain_spread
from ensweep.methods.robust.draw import Draw
from ensweep.methods.robust.groundwork import Groundwork
from ensweep.methods.robust.hyperpriors import View
from ensweep.methods.robust.kernels.arrays import STRENGTH
from ensweep.methods.robust.spectrum import Proposal, propose
from ensweep.support.nesting import Arrays, nest, unnest

PROPOSE, SETTLE, SAMPLE, DONE = "propose", "settle", "sample", "done"
# A block of sweeps begins by learning the prior, may renew the shortlist, and may end with a new baseline.
BLOCK_SWEEPS = 3
MOST_ROUNDS, MOST_BLOCKS = 12, 8
# Ensembles at the edge of the noise take this many blocks to sort out their members, and score poorly before.
BLOCKS_FOR_FAINT, BLOCKS_ALIKE = 28, 24
# Ensembles that are alike have like sizes. Half way, those below this share of the median make room.
STUNTED = 0.3
# One draw's score of a faint ensemble is too noisy to drop it by, above this. Its samples decide.
FAINT_BUT_POSSIBLE = -30.0
# Under a gain that varies more than this, the edge of the noise is blurred by how closely neurons follow it.
MOST_GAIN_FOR_FAINT = 0.15
# A round ends with a block that raises the log likelihood by less than this, in nats plus a share.
LEAST_GAIN, LEAST_GAIN_SHARE = 8.0, 0.03
# Sampling goes on for longer the more memberships are in doubt.
FEWEST_SAMPLES, MOST_SAMPLES = 6, 48


@dataclass
class Stage:
    phase: str = PROPOSE
    step: int = 0
    # The step after which this phase began; when done, that of the sampling.
    since: int = 0
    rounds: int = 0
    # The place, among the groundwork's scales, of the one to search, and of the last that had candidates.
    scale: int = 0
    searched: int = 0
    is_faint: bool = False
    # As of the last block, and of the last round.
    log_ratio: float = 0.0
    n_ensembles: int = 0
    # Whether a fixed number of steps ran out before the search had ended.
    was_cut: bool = False
    # Of the latest samples: the log likelihood ratio, and that with the members' log prior.
    densities: list[list[float]] = field(default_factory=list)


class Search:
    """`steps` is their fixed number, of which half at least are samples.

    Shifted data gets the first round only, which decides whether a fit goes on, and no samples.
    """

    def __init__(self, ground: Groundwork, draw: Draw, steps: int | None, *, is_shifted: bool) -> None:
        self.stage, self.draw = Stage(), draw
        # Each ensemble's latest score and, over the samples, sums or rows.
        self._kept: Arrays = {"scores": np.empty((1, 0))}
        self._ground, self._steps, self._is_shifted = ground, steps, is_shifted

    def take_step(self) -> None:
        stage = self.stage
        if stage.phase == PROPOSE:
            self._propose()
        blocks, within = divmod(stage.step - stage.since, BLOCK_SWEEPS)
        stage.step += 1
        view = self._view(blocks)
        whole = within == 0 and (stage.phase == SETTLE or stage.is_faint or blocks % 4 == 1)
        relearn = within == 0 or view is not View.LEARNT
        self.draw.sweep(view, whole=whole, relearn=relearn, activity=self._kept.get("activity"))
        if stage.phase == SAMPLE:
            self._record(stage.step - stage.since)
        elif self._steps is not None and 2 * (stage.step + 1) > self._steps:
            stage.was_cut = True
            self._judge()
            self._begin_sampling()
        elif within == BLOCK_SWEEPS - 1:
            self._after_block(blocks + 1)

    def log_densities(self) -> list[float]:
        sizes, n_neurons = self.draw.inside.sum(axis=0), len(self.draw.inside)
        share = (sizes + 0.5) / (n_neurons + 1)
        likelihood = float(self.draw.log_ratios.sum())
        return [
            likelihood,
            likelihood + float(sizes @ np.log(share) + (n_neurons - sizes) @ np.log1p(-share)),
        ]

    def posterior(self) -> Posterior:
        """The means over the samples; before there are any, the current draw."""
        draw, kept, samples = self.draw, self._kept, self.stage.step - self.stage.since
        if "activity" in kept and samples:
            strength = kept["strength"] / np.maximum(kept["inside"], 1)
            scores = kept["scores"][min(1, len(kept["scores"]) - 1) :].mean(axis=0)
            return Posterior(
                kept["probability"] / samples, strength, scores, kept["sizes"], kept["activity"] / samples
            )
        inside, activity = draw.inside, unpack_rows(draw.ensembles.omega, draw.n_frames).astype(np.float32)
        scores = kept["scores"][0] if self.stage.phase == DONE else draw.scores()
        return Posterior(
            inside.astype(np.float32),
            inside * STRENGTH[draw.ensembles.strengths],
            scores,
            inside.sum(axis=0)[None],
            activity,
        )

    def to_arrays(self) -> Arrays:
        stage = np.frombuffer(json.dumps(asdict(self.stage)).encode(), np.uint8)
        return (
            {"stage": stage}
            | nest("draw", self.draw.to_arrays())
            | nest("kept", {name: each.copy() for name, each in self._kept.items()})
        )

    def restore(self, arrays: Arrays) -> None:
        self.stage = Stage(**json.loads(arrays["stage"].tobytes()))
        self.draw.restore(unnest("draw", arrays))
        self._kept = {name: each.copy() for name, each in unnest("kept", arrays).items()}

    def _view(self, blocks: int) -> View:
        if self.stage.phase == SETTLE and blocks == 0:
            return View.INDEPENDENT
        is_alike = self.stage.phase == SETTLE and self.stage.is_faint and blocks < BLOCKS_ALIKE
        return View.ALIKE if is_alike else View.LEARNT

    def _enter(self, phase: str) -> None:
        self.stage.phase, self.stage.since = phase, self.stage.step

    def _propose(self) -> None:
        stage, draw = self.stage, self.draw
        proposal, n_split = self._next_proposal(), pruning.split_mixtures(draw)
        if proposal is None and not n_split:
            self._begin_sampling()
            return
        if proposal is not None:
            draw.add(proposal.on_frames, proposal.likely)
        stage.rounds, stage.is_faint = stage.rounds + 1, proposal is not None and proposal.is_faint
        self._enter(SETTLE)

    def _next_proposal(self) -> Proposal | None:
        """From the first scale that still has one."""
        stage, draw, is_first = self.stage, self.draw, self.stage.rounds == 0
        may_be_faint = is_first and gain_spread(draw.hazards) < MOST_GAIN_FOR_FAINT
        for pool_shift, edge in self._ground.scales[stage.scale :]:
            residuals, rng = draw.residuals(pool_shift), draw.numpy_generator()
            if proposal := propose(
                residuals,
                edge,
                rng,
                is_first=is_first,
                is_repeat=stage.scale == stage.searched,
                may_be_faint=may_be_faint,
            ):
                stage.searched = stage.scale
                return proposal
            stage.scale += 1
        return None

    def _after_block(self, blocks: int) -> None:
        stage, draw = self.stage, self.draw
        sizes, is_half_way = (
            draw.inside.sum(axis=0),
            stage.is_faint and blocks in (BLOCKS_ALIKE // 2, BLOCKS_ALIKE),
        )
        draw.keep(sizes >= (STUNTED * np.median(sizes) if is_half_way else 2))
        total, before = float(draw.log_ratios.sum()), stage.log_ratio
        stage.log_ratio = total
        if stage.is_faint:
            goes_on = blocks < BLOCKS_FOR_FAINT
        else:
            goes_on = blocks == 1 or (
                blocks < MOST_BLOCKS and total > before * (1 + LEAST_GAIN_SHARE) + LEAST_GAIN
            )
        if goes_on and len(draw):
            if blocks > 1 and not stage.is_faint:
                draw.keep(pruning.survivors(draw, draw.rough_scores()))
            # Candidates that explain nothing leave the baseline as it is.
            if (blocks % 2 or not stage.is_faint) and np.any(draw.rough_scores() > 0):
                draw.refit_baseline()
            return
        self._judge()
        if len(draw) and not self._is_shifted and draw.log_ratios.sum() < total * (1 - LEAST_GAIN_SHARE):
            draw.refit_baseline()
        stage.scale += len(draw) <= stage.n_ensembles
        stage.n_ensembles = len(draw)
        if stage.scale < len(self._ground.scales) and stage.rounds < MOST_ROUNDS and not self._is_shifted:
            self._enter(PROPOSE)
        else:
            self._begin_sampling()

    def _judge(self) -> None:
        scores = self.draw.scores()
        kept = pruning.survivors(self.draw, scores, FAINT_BUT_POSSIBLE if self.stage.is_faint else 0.0)
        self.draw.keep(kept)
        self._kept["scores"] = scores[None, kept]

    def _begin_sampling(self) -> None:
        draw = self.draw
        self._enter(DONE if self._is_shifted or self.stage.step == self._steps else SAMPLE)
        if self.stage.phase == SAMPLE:
            self._kept |= {
                name: np.zeros(draw.inside.shape, np.float32)
                for name in ("probability", "strength", "inside")
            }
            self._kept["activity"] = np.zeros((len(draw), draw.n_frames), np.float32)
            self._kept["sizes"] = np.empty((0, len(draw)), np.int64)

    def _record(self, samples: int) -> None:
        stage, draw, kept, inside = self.stage, self.draw, self._kept, self.draw.inside
        kept["probability"] += draw.verdicts.probability
        kept["strength"] += inside * STRENGTH[draw.ensembles.strengths].astype(np.float32)
        kept["inside"] += inside
        kept["sizes"] = np.vstack([kept["sizes"][1 - MOST_SAMPLES :], inside.sum(axis=0)])
        stage.densities = [*stage.densities[1 - MOST_SAMPLES :], self.log_densities()]
        is_last = stage.step == self._steps if self._steps else samples >= self._samples_needed(samples)
        if is_last or samples % (BLOCK_SWEEPS * (1 if stage.is_faint else 4)) == 0:
            kept["scores"] = np.vstack([kept["scores"][-MOST_SAMPLES:], draw.scores()])
        if is_last:
            stage.phase = DONE
        elif samples % (3 * BLOCK_SWEEPS) == 0 and len(draw):
            draw.refit_baseline()

    def _samples_needed(self, samples: int) -> int:
        probability = self._kept["probability"] / samples
        doubt = min(4 * float((probability * (1 - probability)).sum() / (probability.sum() + 1)), 1.0)
        return round(FEWEST_SAMPLES + (MOST_SAMPLES - FEWEST_SAMPLES) * doubt**2)
