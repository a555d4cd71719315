"""An error in a user's function, told without ensweep's own frames."""

import traceback
from pathlib import Path

from ensweep.support.text import cause_of

_OURS = str(Path(__file__).parent)


def own_traceback(error: BaseException) -> str:
    """As Python prints it, from the user's first frame on; empty if the error is not from their code."""
    if not (frames := _own_frames(error)):
        return ""
    shown = traceback.TracebackException.from_exception(error)
    shown.stack = traceback.StackSummary.from_list(frames)
    return "".join(shown.format()).rstrip()


def located_cause(error: BaseException) -> str:
    """One line, with the last place in the user's file that the error passed."""
    if not (frames := _own_frames(error)):
        return cause_of(error)
    last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"{cause_of(error)} ({Path(last.filename).name}, line {last.lineno})"


def _own_frames(error: BaseException) -> list[traceback.FrameSummary]:
    frames = traceback.extract_tb(error.__traceback__)
    ours = [index for index, frame in enumerate(frames) if frame.filename.startswith(_OURS)]
    return [frame for frame in frames[ours[-1] + 1 :] if "importlib" not in frame.filename] if ours else []
