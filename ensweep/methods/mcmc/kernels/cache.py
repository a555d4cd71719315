"""Where compiled kernels are kept."""

import hashlib
import os
import uuid
from functools import cache
from pathlib import Path


def cache_root() -> Path:
    """ENSWEEP_CACHE_DIR, or a folder among the user's caches."""
    if chosen := os.environ.get("ENSWEEP_CACHE_DIR"):
        return Path(chosen)
    shared = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    # Unlike Path.home, expanduser does not raise for a user with no home.
    return Path(shared or os.path.expanduser("~/.cache")) / "ensweep"  # noqa: PTH111


@cache
def cache_folder(kernels: Path) -> Path | None:
    """The folder for those very sources and the shared ones, or None if it cannot be written.

    Numba notices a change to a kernel's own file only, not to the files of its callees.
    """
    digest = hashlib.sha256()
    for source in [*sorted(Path(__file__).parent.glob("*.py")), *sorted(kernels.glob("*.py"))]:
        digest.update(source.read_bytes())
    folder = cache_root() / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # In a folder that it may not write, tempfile on Windows goes on trying other names for hours.
        (probe := folder / uuid.uuid4().hex).touch()
        probe.unlink()
    except OSError:
        return None
    return folder
