"""Measures one read in a fresh process, by this checkout of ensweep or by another.

Its time is CPU time. Its memory is the growth of that process's peak resident size (Linux), so the pages
of mapped files count too.
"""

import hashlib
import json
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any


def measure_apart(path: Path, keys: dict[str, Any], checkout: Path | None = None) -> dict[str, Any]:
    command = [sys.executable, __file__, str(path), json.dumps(keys), *([str(checkout)] if checkout else [])]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def peak_bytes() -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024


def measure_here(path: str, keys: str, *checkout: str) -> None:
    sys.path[:0] = checkout
    from ensweep import EnsweepError, load

    warnings.simplefilter("ignore")
    before, began = peak_bytes(), time.process_time()
    try:
        recording = load(path, **json.loads(keys))
    except EnsweepError:
        recording = None
    figures: dict[str, Any] = {"seconds": time.process_time() - began, "grown": peak_bytes() - before}
    figures["result"] = None if recording is None else hashlib.sha256(recording.bits.tobytes()).hexdigest()
    if recording is not None:
        figures |= {"shape": (recording.n_neurons, recording.n_frames), "packed": recording.bits.nbytes}
    print(json.dumps(figures))


if __name__ == "__main__":
    measure_here(*sys.argv[1:])
