"""The error and the warning that ensweep shows to its users."""


class EnsweepError(ValueError):
    """Bad input or a bad environment. The message is one line that names the cause and the remedy."""


class EnsweepWarning(UserWarning):
    """Work goes on, but its result may not be what the user meant."""
