"""The table of generators: every choice of `data` that is drawn, and not read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.simulation.herzog import HerzogOptions, draw_herzog
from ensweep.data.simulation.key_checks import check_flag, require
from ensweep.data.simulation.lifelike import KIND_OF_OUTPUT, LifelikeOptions, draw_lifelike
from ensweep.data.simulation.moelter import MoelterOptions, draw_moelter
from ensweep.data.simulation.paper_model import SyntheticOptions, draw_synthetic
from ensweep.data.simulation.regimes import NULLS, REGIMES, Regime
from ensweep.data.simulation.surrogates import Alteration, altered
from ensweep.data.simulation.traps import TRAPS, TrapOptions, draw_trap
from ensweep.support.text import digest


@dataclass(frozen=True)
class Generator:
    options: Any
    """A dataclass of the keys, with check(), n_neurons, n_frames and seed."""
    draw_plain: Callable[[Any], Recording]
    version: Callable[[], str]
    """Changes when the draws do. Hashing every data set would be too slow, so a small one stands for all."""

    def draw(self, options: Any) -> Recording:
        options.check()
        return options.alter(self.draw_plain(options))


@dataclass
class RegimeOptions(Alteration):
    """The keys of data=regime: one of the benchmark's regimes, by name."""

    regime: str = "rates"
    as_null: bool = False

    def check(self) -> None:
        known = isinstance(self.regime, str) and self.regime in REGIMES
        require(known, "regime", self.regime, "one of " + ", ".join(REGIMES))
        check_flag(self, "as_null")
        self.check_alteration()

    @property
    def chosen(self) -> Regime:
        return (NULLS if self.as_null else REGIMES)[self.regime]

    @property
    def n_neurons(self) -> int:
        return _options_of(self.chosen, self.seed).n_neurons

    @property
    def n_frames(self) -> int:
        return _options_of(self.chosen, self.seed).n_frames


def _options_of(regime: Regime, seed: int) -> Any:
    return GENERATORS[regime.generator].options(**regime.keys, seed=seed + regime.seed_offset)


def draw_regime(regime: Regime, seed: int = 0) -> Recording:
    return GENERATORS[regime.generator].draw(_options_of(regime, seed))


def _draw_named_regime(options: RegimeOptions) -> Recording:
    return draw_regime(options.chosen, options.seed)


def is_null(values: Mapping[str, Any]) -> bool:
    """Whether these data.* keys, of a generator or of a file, leave no true ensemble."""
    is_emptied = values.get("as_null") or values.get("surrogate") == "shift" or values.get("n_ensembles") == 0
    return bool(is_emptied) and not values.get("plant")


def _version_of(generator: str, *samples: Mapping[str, Any]) -> str:
    """Of the rasters alone: the last digits of traces differ between processors."""
    small = {"n_neurons": 12, "n_frames": 70, "n_ensembles": 3, "ensemble_size": 4}
    drawn = [draw_regime(Regime(generator, {**small, **keys})) for keys in samples]
    return digest([each.bits.tolist() for each in drawn], alteration_version())


@cache
def alteration_version() -> str:
    """Changes when shifting or planting does."""
    raster = np.arange(12 * 70).reshape(12, 70) % 11 < 2
    return digest(altered(Recording.from_raster(raster), "shift", 2, 0).bits.tolist())


@cache
def _synthetic_version() -> str:
    return draw_synthetic(SyntheticOptions(12, 70, 3, p=0.3, lambda0=0.1, imbalance=2.0)).content_hash()


@cache
def _lifelike_version() -> str:
    keys = {"rate": 0.1, "p": 0.1, "overlap": True, "duration": 2, "jitter": 1, "gain": 0.5, "drift": 0.5}
    return _version_of("lifelike", {}, *(keys | {"output": output} for output in KIND_OF_OUTPUT))


@cache
def _moelter_version() -> str:
    return _version_of("moelter", {"p": 0.05, "noise": 0.5})


@cache
def _herzog_version() -> str:
    return _version_of("herzog", {})


@cache
def _trap_version() -> str:
    return digest(
        [draw_trap(TrapOptions(trap=name)).bits[:, :8].tolist() for name in TRAPS], alteration_version()
    )


@cache
def _regime_version() -> str:
    resolved = [{name: vars(_options_of(table[name], 0)) for name in table} for table in (REGIMES, NULLS)]
    return digest(resolved, _lifelike_version(), _moelter_version(), _herzog_version())


GENERATORS = {
    "synthetic": Generator(SyntheticOptions, draw_synthetic, _synthetic_version),
    "lifelike": Generator(LifelikeOptions, draw_lifelike, _lifelike_version),
    "moelter": Generator(MoelterOptions, draw_moelter, _moelter_version),
    "herzog": Generator(HerzogOptions, draw_herzog, _herzog_version),
    "regime": Generator(RegimeOptions, _draw_named_regime, _regime_version),
    "trap": Generator(TrapOptions, draw_trap, _trap_version),
}
