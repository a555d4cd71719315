"""The largest recording that ensweep takes on."""

from ensweep.support.errors import EnsweepError

MAX_CELLS = 2 * 10**10
MAX_FRAMES = 5 * 10**7
MAX_NEURONS = 5 * 10**6
MAX_SPIKES = 2 * 10**9


def check_size(n_neurons: float, n_frames: float, likely_cause: str) -> None:
    """Call before allocating. Takes floats, because a misread time can overflow any integer."""
    if n_neurons * n_frames <= MAX_CELLS and n_frames <= MAX_FRAMES and n_neurons <= MAX_NEURONS:
        return
    frames = f"{n_frames:,.0f}" if n_frames < 1e15 else f"{n_frames:.3g}"
    raise EnsweepError(
        f"{n_neurons:,.0f} neurons × {frames} frames is over the limit ({MAX_CELLS:,} cells, "
        f"{MAX_FRAMES:,} frames, {MAX_NEURONS:,} neurons): {likely_cause}"
    )
