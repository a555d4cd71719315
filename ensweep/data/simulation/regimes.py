"""The benchmark's regimes: each breaks the paper's model in a way that real recordings do."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Regime(NamedTuple):
    generator: str
    keys: Mapping[str, Any]
    seed_offset: int = 0


def _lifelike(**keys: Any) -> Regime:
    return Regime("lifelike", keys)


REGIMES = {
    "rates": _lifelike(),
    "overlap": _lifelike(n_ensembles=12, ensemble_size=30, overlap=True),
    "small": _lifelike(n_ensembles=15, ensemble_size=6, p=0.015, join_low=0.4, join_high=0.9),
    "lasting": _lifelike(rate=0.006, p=0.01, duration=8.0),
    "jitter": _lifelike(n_frames=12_000, rate=0.004, p=0.004, duration=3.0, jitter=7),
    "arousal": _lifelike(gain=0.8),
    "drift": _lifelike(drift=1.0),
    "everything": _lifelike(
        n_ensembles=10, ensemble_size=20, overlap=True, rate=0.008, p=0.012, duration=5.0, jitter=1,
        gain=0.6, drift=0.7,
    ),
    "counts": _lifelike(
        output="counts", n_neurons=150, n_frames=12_000, n_ensembles=6, ensemble_size=12, overlap=True,
        rate=0.2, rate_spread=1.1, rate_max=2.5, p=0.02, join_low=1.0, join_high=1.0,
    ),
    "calcium": _lifelike(
        output="calcium", n_frames=6000, ensemble_size=20, overlap=True, rate=0.01, p=0.008, join_low=0.3
    ),
    "goodhill": Regime("moelter", {}),
    "goodhill_weak": Regime("moelter", {"multiplier": 3.0}),
    "herzog": Regime("herzog", {}),
    # Stands in for a real recording: it has the size, the rates and the mean length of events of the example
    # raster of Xsembles (Pérez-Ortega), from mouse cortex.
    "planted": _lifelike(
        n_neurons=486, n_frames=3746, n_ensembles=0, rate=0.042, rate_spread=0.47, duration=5.4,
        surrogate="shift", plant=6,
    ),
}  # fmt: skip
# Each regime with no ensemble. Several would be one and the same data set, but for seeds of their own.
NULLS = {
    name: Regime(regime.generator, {**regime.keys, "n_ensembles": 0, "plant": 0}, seed_offset=place * 10**6)
    for place, (name, regime) in enumerate(REGIMES.items(), 1)
}
