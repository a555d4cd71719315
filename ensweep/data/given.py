"""The variables that a fit is to look beyond, in the form in which a neuron's baseline depends on them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Given:
    """A baseline has a level at each knot of a variable, and is linear in between."""

    names: tuple[str, ...]
    places: np.ndarray
    """Variables × frames, or × ticks where there are spike trains: the place among the knots, from 0."""

    def take_frames(self, frames: np.ndarray, n_frames: int) -> Self:
        by_frame = self.places.reshape(len(self.names), n_frames, -1)
        return replace(self, places=by_frame[:, frames].reshape(len(self.names), -1))
