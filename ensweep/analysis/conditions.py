"""Whether measures differ between conditions, with the animal as the unit.

Every table here has a row a session or an animal, and the index (animal, condition).
"""

import math
from collections import Counter
from itertools import count

import numpy as np
import pandas as pd

from ensweep.analysis.significance import LEVEL, step_down
from ensweep.analysis.surrogates import arrangements, n_arrangements

# A share of the total that stands for no spread, so that equal values give ties and no infinities.
_TINY = 1e-9


def animal_means(sessions: pd.DataFrame) -> pd.DataFrame:
    """A row for each animal in each of its conditions."""
    return sessions.groupby(level=["animal", "condition"], sort=False).mean()


def condition_means(sessions: pd.DataFrame) -> pd.DataFrame:
    """Each animal counts once, however many sessions it has."""
    return animal_means(sessions).groupby(level="condition", sort=False).mean()


def blocks_of(units: pd.Index) -> np.ndarray:
    """Conditions are exchanged within a block: 0 has the animals with one condition; any other is its own."""
    animals = units.get_level_values("animal")
    return np.where(animals.duplicated(keep=False), pd.factorize(animals)[0] + 1, 0)


def least_p_value(blocks: np.ndarray, labels: np.ndarray) -> float:
    """What even the plainest difference gets. Conditions with equal numbers can trade names unnoticed."""
    telling = _can_exchange(blocks, labels)
    blocks, labels = blocks[telling], labels[telling]
    alike = Counter(tuple(np.sort(blocks[labels == label])) for label in np.unique(labels))
    return math.prod(map(math.factorial, alike.values())) / n_arrangements(blocks, labels)


def animals_needed(n_conditions: int, *, paired: bool) -> int:
    """The fewest in each condition that can reach the level."""

    def reaches(n_animals: int) -> bool:
        animals, labels = np.indices((n_animals, n_conditions)).reshape(2, -1)
        return least_p_value(animals * paired, labels) <= LEVEL

    return next(filter(reaches, count(2)))


def exchange_test(sessions: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A row a measure, with NaN for a p-value that too few animals leave open; and conditions × effects."""
    means = animal_means(sessions)
    blocks, (labels, names) = blocks_of(means.index), pd.factorize(means.index.get_level_values("condition"))
    values = means.to_numpy(float)
    known = np.zeros(values.shape, bool)
    for usable, has in zip(known.T, ~np.isnan(values.T), strict=True):
        usable[has] = _can_exchange(blocks[has], labels[has])
    residuals = _within_blocks(values, known, blocks)
    orders = arrangements(blocks, labels, np.random.default_rng(seed))
    # Conditions × arrangements × measures.
    sums, sizes = (
        np.array([(orders == label).astype(float) @ each for label in range(max(1, len(names)))])
        for each in (residuals, known)
    )
    effects, total = sums / np.maximum(sizes, 1), (residuals**2).sum(axis=0)
    explained = (effects * sums).sum(axis=0) / np.where(total > 0, total, 1)
    # The logarithm of F, but for a constant. Measures that fewer animals have then compete fairly.
    freedom = np.array([has.sum() - len(set(blocks[has])) - len(names) + 1 for has in known.T])
    scores = np.log(np.maximum(freedom, 1) * (explained + _TINY) / (1 - explained + _TINY)).T
    is_tested = np.array([least_p_value(blocks[has], labels[has]) <= LEVEL for has in known.T])
    table = pd.DataFrame({"effect_size": np.where(freedom > 0, explained[0], np.nan)}, means.columns)
    table["p_value"] = table["p_uncorrected"] = np.nan
    table.loc[is_tested, "p_value"] = step_down(scores[is_tested])
    table.loc[is_tested, "p_uncorrected"] = np.array([step_down(row[None])[0] for row in scores[is_tested]])
    return table, np.where(sizes[:, 0] > 0, effects[:, 0], np.nan)


def _can_exchange(blocks: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A mask of the items whose block holds several conditions."""
    kinds = Counter(block for block, _ in set(zip(blocks.tolist(), labels.tolist(), strict=True)))
    return np.array([kinds[block] > 1 for block in blocks.tolist()], bool)


def _within_blocks(values: np.ndarray, known: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Each known value less its block's mean; 0 elsewhere, and where that is only rounding."""
    together, values = (blocks[:, None] == blocks).astype(float), np.where(known, values, 0)
    residuals = values - together @ values / np.maximum(together @ known, 1)
    return np.where(known & (np.abs(residuals) > _TINY * np.abs(values)), residuals, 0)
