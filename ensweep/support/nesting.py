"""Checkpoints are flat mappings of arrays; a part's entries share a prefix."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]


def nest(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}.{key}": value for key, value in arrays.items()}


def unnest(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {key[len(prefix) + 1 :]: arrays[key] for key in arrays if key.startswith(f"{prefix}.")}


def pack_json(value: Any) -> np.ndarray:
    """Plain values as an array, which needs no pickle."""
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def unpack_json(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())
