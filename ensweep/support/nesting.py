"""Checkpoints are flat mappings of arrays; a part's entries share a prefix."""

from collections.abc import Mapping

import numpy as np

Arrays = dict[str, np.ndarray]


def nest(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}.{key}": value for key, value in arrays.items()}


def unnest(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {key[len(prefix) + 1 :]: arrays[key] for key in arrays if key.startswith(f"{prefix}.")}
