"""The priors of the model, and the two published sets of them."""

from dataclasses import asdict, dataclass

from ensweep.support.checks import require_positive


@dataclass
class Prior:
    """Beta(alpha, beta) priors on an ensemble's p, λ0 and λ1, and the priors on the partition.

    The defaults are the set "diana". In the set "paper" all are 100, but for the concentration.
    """

    p_alpha: float = 1.0
    p_beta: float = 5.0
    lambda0_alpha: float = 1.0
    lambda0_beta: float = 5.0
    lambda1_alpha: float = 10.0
    lambda1_beta: float = 1.0
    # The Chinese restaurant's α: in `sequential`, in `split_merge`, and in every log joint.
    concentration: float = 1.0
    # The Dirichlet weight α^(n) of an ensemble: in the acceptance rule of `annealed` alone.
    size_alpha: float = 1.0

    def check(self) -> None:
        for key, value in asdict(self).items():
            require_positive(f"prior.{key}", value)


PRIORS = {
    "paper": Prior(100.0, 100.0, 100.0, 100.0, 100.0, 100.0, concentration=1.0, size_alpha=100.0),
    "diana": Prior(),
}
