"""Says plainly why logging failed. The usual failures come wrapped in three libraries' words."""

from ensweep.support.errors import EnsweepError
from ensweep.support.text import cause_of, command_line, without_password

TIMED_OUT = "the server does not answer"
_UNREACHABLE = ("Connection refused", "Connection aborted", "Failed to resolve")
_OUTDATED = "out-of-date database schema"
_DAMAGED = ("database disk image is malformed", "file is not a database")


def needs_user(error: Exception) -> bool:
    """Whether trying again is in vain until the user has done what `plainly` says."""
    return isinstance(error, EnsweepError) or any(sign in str(error) for sign in (_OUTDATED, *_DAMAGED))


def plainly(error: Exception, uri: str) -> str:
    text = str(error)
    if isinstance(error, EnsweepError):
        return text.removesuffix(".")
    if "timed out" in text:
        return TIMED_OUT
    if any(sign in text for sign in _UNREACHABLE):
        return "the server cannot be reached"
    if any(sign in text for sign in _DAMAGED):
        return "the database is damaged; move it away, and ensweep sync will make a new one"
    if _OUTDATED in text:
        return (
            "its tables are those of another MLflow release; if that is an older one, first back the "
            f"database up and run: mlflow db upgrade {command_line(without_password(uri))}"
        )
    return cause_of(error).partition(": ")[2][:300] or type(error).__name__
