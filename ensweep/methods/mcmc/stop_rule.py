"""The paper's rule for ending a chain: few neurons still move."""

from ensweep.methods.mcmc.kernels.state import State
from ensweep.methods.mcmc.kernels.trace import StopRule
from ensweep.methods.mcmc.model_method import SingleChainMethod


def stop_rule(settings: SingleChainMethod) -> StopRule:
    return StopRule(
        -1 if settings.stop_moved is None else int(settings.stop_moved), int(settings.stop_patience)
    )


def has_stopped(settings: SingleChainMethod, state: State) -> bool:
    return bool(state.tally["quiet_steps"][0] >= settings.stop_patience)
