"""What one fit is asked to do, checked before any file is read."""

import difflib
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from ensweep.data.options import DATA_KEYS
from ensweep.methods.mcmc.priors import PRIORS, Prior
from ensweep.methods.settings import SETTINGS, Settings
from ensweep.support.checks import require_choice, require_share, require_whole
from ensweep.support.errors import EnsweepError

PRIOR_KEYS = frozenset(each.name for each in fields(Prior))
SAMPLER_KEYS = {name: frozenset(each.name for each in fields(kind)) for name, kind in SETTINGS.items()}


@dataclass
class FitRequest:
    settings: Settings
    prior_name: str
    prior: Prior
    seed: int
    holdout: float
    threads: int | None

    @classmethod
    def of(
        cls,
        sampler: str = "split_merge",
        *,
        prior: str | None = None,
        seed: int = 0,
        holdout: float = 0.0,
        threads: int | None = None,
        **keys: Any,
    ) -> Self:
        """`keys` are those of the sampler and of the prior, without their group's name."""
        require_choice("sampler", sampler, SETTINGS)
        prior = SETTINGS[sampler].default_prior if prior is None else prior
        require_choice("prior", prior, PRIORS)
        require_whole("seed", seed, 0)
        require_share("holdout", holdout)
        if threads is not None:
            require_whole("threads", threads, 1)
        for key in keys.keys() - PRIOR_KEYS - SAMPLER_KEYS[sampler]:
            raise EnsweepError(f"{sampler} has no setting {key}; {_remedy(key, sampler)}")
        settings = SETTINGS[sampler](**{key: keys[key] for key in keys.keys() - PRIOR_KEYS})
        values = replace(PRIORS[prior], **{key: keys[key] for key in keys.keys() & PRIOR_KEYS})
        settings.check()
        values.check()
        return cls(settings, prior, values, seed, holdout, threads)

    def config(self) -> dict[str, Any]:
        """All that decides the result beside the data, under a sweep's dotted keys."""
        config = {"seed": self.seed, "holdout": self.holdout}
        config |= {"sampler": self.settings.name, "prior": self.prior_name}  # type: ignore[dict-item]
        for group, values in (("sampler", self.settings), ("prior", self.prior)):
            config |= {f"{group}.{key}": value for key, value in asdict(values).items()}
        return {key: value.item() if hasattr(value, "item") else value for key, value in config.items()}


def _remedy(key: str, sampler: str) -> str:
    if owners := [name for name, keys in SAMPLER_KEYS.items() if key in keys]:
        return f"it belongs to sampler={' and sampler='.join(owners)}."
    if key == "n_ensembles":
        return "the number of ensembles is inferred, so leave it out."
    if key in DATA_KEYS:
        return f"it says how data is read, so pass it to ensweep.load(..., {key}=...)."
    known = [*SAMPLER_KEYS[sampler], *PRIOR_KEYS, "seed", "truth", "prior", "holdout", "threads"]
    close = difflib.get_close_matches(key, known, 1)
    return f"did you mean {close[0]}?" if close else f"it has {', '.join(sorted(SAMPLER_KEYS[sampler]))}."
