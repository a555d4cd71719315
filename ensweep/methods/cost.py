"""Rough time and memory of a run, good enough to order trials and to reserve room for them."""

from ensweep.methods.settings import AnnealedSettings, SequentialSettings, Settings

SETTLING_STEPS = 200


def estimate_seconds(settings: Settings, n_neurons: int, n_frames: int) -> float:
    words = n_neurons * (n_frames / 64 + 30)
    if isinstance(settings, AnnealedSettings | SequentialSettings):
        per_frame = 60e-9 if settings.activity_update == "collapsed" else 1e-9
        return settings.steps * (1e-9 * words + per_frame * n_frames * _groups(settings, n_neurons) ** 0.8)
    return settings.chains * (settings.steps or SETTLING_STEPS) * 15e-9 * words


def estimate_bytes(settings: Settings, n_neurons: int, n_frames: int) -> int:
    chains = getattr(settings, "chains", 1)
    raster = 2 * n_neurons * n_frames // 8
    ensembles = 4 * _groups(settings, n_neurons) * n_frames
    record = 4 * settings.snapshots * n_neurons + 64 * (settings.steps or SETTLING_STEPS)
    return raster + chains * (2 * ensembles + record)


def _groups(settings: Settings, n_neurons: int) -> int:
    if isinstance(settings, SequentialSettings):
        return max(settings.initial_ensembles or n_neurons // 2, 10)
    if isinstance(settings, AnnealedSettings) and settings.newborns == "several":
        return n_neurons
    return max(settings.initial_ensembles or 0, 64)
