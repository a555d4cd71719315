"""One fit, step by step: rounds that propose and test ensembles, and then draws from the posterior."""

from dataclasses import asdict, dataclass, field

import numpy as np

from ensweep.methods.robust import pruning
from ensweep.methods.robust.across_fits import Posterior
from ensweep.methods.robust.baseline import gain_spread
from ensweep.methods.robust.draw import Draw
from ensweep.methods.robust.groundwork import Groundwork
from ensweep.methods.robust.hyperpriors import View
from ensweep.methods.robust.samples import MOST_SAMPLES, Samples, as_posterior
from ensweep.methods.robust.spectrum import Proposal, propose
from ensweep.support.nesting import Arrays, nest, pack_json, unnest, unpack_json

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
# A renewed shortlist and a score are costly. While sampling, they come every this many blocks.
RARELY = 4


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
        # As of the end of the latest round.
        self._scores = np.empty(0)
        self._samples: Samples | None = None
        self._ground, self._steps, self._is_shifted = ground, steps, is_shifted

    def take_step(self) -> None:
        stage = self.stage
        if stage.phase == PROPOSE:
            self._propose()
        blocks, within = divmod(stage.step - stage.since, BLOCK_SWEEPS)
        stage.step += 1
        view = self._view(blocks)
        whole = within == 0 and (stage.phase == SETTLE or stage.is_faint or blocks % RARELY == 1)
        relearn = within == 0 or view is not View.LEARNT
        activity = None if self._samples is None else self._samples.activity
        self.draw.sweep(view, whole=whole, relearn=relearn, activity=activity)
        if self._samples is not None:
            self._record(self._samples, stage.step - stage.since)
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
        if self._samples is not None and (count := self.stage.step - self.stage.since):
            return self._samples.means(count, self._scores)
        return as_posterior(self.draw, self.draw.scores() if self.stage.phase == SETTLE else self._scores)

    def to_arrays(self) -> Arrays:
        stage = pack_json(asdict(self.stage))
        arrays: Arrays = {"stage": stage, "scores": self._scores}
        arrays |= nest("draw", self.draw.to_arrays())
        return arrays if self._samples is None else arrays | nest("samples", self._samples.to_arrays())

    def restore(self, arrays: Arrays) -> None:
        self.stage, self._scores = Stage(**unpack_json(arrays["stage"])), arrays["scores"]
        self.draw.restore(unnest("draw", arrays))
        if self.stage.phase == SAMPLE:
            self._samples = Samples(self.draw)
            self._samples.restore(unnest("samples", arrays))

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
        stage, draw, sizes = self.stage, self.draw, self.draw.inside.sum(axis=0)
        weeds = stage.is_faint and blocks in (BLOCKS_ALIKE // 2, BLOCKS_ALIKE)
        draw.keep(sizes >= (STUNTED * np.median(sizes) if weeds else 2))
        before, stage.log_ratio = stage.log_ratio, float(draw.log_ratios.sum())
        has_gained = blocks == 1 or stage.log_ratio > before * (1 + LEAST_GAIN_SHARE) + LEAST_GAIN
        goes_on = blocks < BLOCKS_FOR_FAINT if stage.is_faint else blocks < MOST_BLOCKS and has_gained
        if not goes_on or not len(draw):
            self._end_round()
            return
        if blocks > 1 and not stage.is_faint:
            draw.keep(pruning.survivors(draw, draw.rough_scores()))
        # Candidates that explain nothing leave the baseline as it is.
        if (blocks % 2 or not stage.is_faint) and np.any(draw.rough_scores() > 0):
            draw.refit_baseline()

    def _end_round(self) -> None:
        stage, draw = self.stage, self.draw
        self._judge()
        if self._is_shifted:
            self._enter(DONE)
            return
        if len(draw) and draw.log_ratios.sum() < stage.log_ratio * (1 - LEAST_GAIN_SHARE):
            draw.refit_baseline()
        stage.scale += len(draw) <= stage.n_ensembles
        stage.n_ensembles = len(draw)
        if stage.scale < len(self._ground.scales) and stage.rounds < MOST_ROUNDS:
            self._enter(PROPOSE)
        else:
            self._begin_sampling()

    def _judge(self) -> None:
        scores = self.draw.scores()
        kept = pruning.survivors(self.draw, scores, FAINT_BUT_POSSIBLE if self.stage.is_faint else 0.0)
        self.draw.keep(kept)
        self._scores = scores[kept]

    def _begin_sampling(self) -> None:
        self._enter(DONE if self.stage.step == self._steps else SAMPLE)
        self._samples = Samples(self.draw)

    def _record(self, samples: Samples, count: int) -> None:
        stage, draw = self.stage, self.draw
        samples.add(draw)
        stage.densities = [*stage.densities[1 - MOST_SAMPLES :], self.log_densities()]
        is_last = stage.step == self._steps if self._steps else samples.are_enough(count)
        if is_last or count % (BLOCK_SWEEPS * (1 if stage.is_faint else RARELY)) == 0:
            samples.add_scores(draw)
        if is_last:
            stage.phase = DONE
        elif count % (3 * BLOCK_SWEEPS) == 0 and len(draw):
            draw.refit_baseline()
