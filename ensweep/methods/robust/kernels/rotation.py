"""Circular shifts of packed rows."""

import numpy as np

from ensweep.methods.mcmc.kernels.bits import ONE
from ensweep.methods.mcmc.kernels.jit import kernel
from ensweep.methods.robust.kernels.arrays import first_frame


@kernel
def rotate_bits(
    bits: np.ndarray, shifts: np.ndarray, n_frames: int, rotated: np.ndarray, wrapped: np.ndarray
) -> None:
    """Moves each row later by its shift, into zeroed rows. `wrapped` counts the bits that wrap around."""
    for row in range(len(bits)):
        wrapped[row] = 0
        for w in range(bits.shape[1]):
            word = bits[row, w]
            while word:
                frame = first_frame(w, word) + shifts[row]
                if frame >= n_frames:
                    frame -= n_frames
                    wrapped[row] += 1
                rotated[row, frame >> 6] |= ONE << np.uint64(frame & 63)
                word &= word - ONE
