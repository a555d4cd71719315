"""Time and memory of reading large text, against another checkout of ensweep.

    python benchmarks/text_reading.py OTHER_CHECKOUT [WORD]

WORD picks the inputs whose name has it. Both checkouts read each file in turn, in a process of their own.
"""

import gzip
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import keep_to_one_core, print_table
from one_read import measure_apart

N_NEURONS, N_FRAMES = 1000, 50_000
TRACE_NEURONS, N_SPIKES = 200, 3_000_000


def raster_rows() -> Iterator[bytes]:
    rng = np.random.default_rng(0)
    for _ in range(N_NEURONS):
        row = np.full(2 * N_FRAMES, ord(","), dtype=np.uint8)
        row[::2], row[-1] = (rng.random(N_FRAMES) < 0.05) + ord("0"), ord("\n")
        yield row.tobytes()


def plain(path: Path) -> None:
    path.write_bytes(b"".join(raster_rows()))


def named(path: Path) -> None:
    header = ",".join(["neuron", *(f"f{frame}" for frame in range(N_FRAMES))]).encode() + b"\n"
    path.write_bytes(header + b"".join(b"cell%d," % order + row for order, row in enumerate(raster_rows())))


def traces(path: Path) -> None:
    rng = np.random.default_rng(0)
    spelled = np.array([f"{value:.4f}" for value in rng.normal(size=100_000)], dtype=object)
    with path.open("w") as file:
        file.write(",".join(["time", *(f"cell{order}" for order in range(TRACE_NEURONS))]) + "\n")
        for frame in range(N_FRAMES):
            file.write(f"{frame / 20},{','.join(rng.choice(spelled, TRACE_NEURONS))}\n")


def spikes(path: Path) -> None:
    rng = np.random.default_rng(0)
    units, times = rng.integers(0, 300, N_SPIKES).tolist(), np.sort(rng.uniform(0, 3600, N_SPIKES)).tolist()
    path.write_text("unit,time\n" + "".join(map("u{},{:.5f}\n".format, units, times)))


def oversize(path: Path) -> None:
    path.write_bytes(gzip.compress(b"0,1," * 25_000_000) * 50)


CASES: list[tuple[str, Callable[[Path], None]]] = [
    (f"raster of 0 and 1, {N_NEURONS:,} × {N_FRAMES:,}", plain),
    ("the same raster with a header and names", named),
    (f"traces under a header, {N_FRAMES:,} × {TRACE_NEURONS}", traces),
    (f"{N_SPIKES:,} spikes of named units", spikes),
    ("5 GB in a gzip, refused", oversize),
]


def compare(name: str, write: Callable[[Path], None], other: Path) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "input.csv")
        theirs, ours = (measure_apart(path, {}, checkout) for checkout in (other, None))
    if theirs["result"] != ours["result"]:
        sys.exit(f"{name}: the checkouts read different rasters")
    times = [
        f"{theirs['seconds']:.2f}",
        f"{ours['seconds']:.2f}",
        f"{theirs['seconds'] / ours['seconds']:.1f}×",
    ]
    return [name, *times, f"{theirs['grown'] / 1e6:.0f}", f"{ours['grown'] / 1e6:.0f}"]


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    keep_to_one_core()
    chosen = [(name, write) for name, write in CASES if "".join(sys.argv[2:]) in name]
    print_table(
        ["input", "other, s", "this, s", "speed-up", "other, MB", "this, MB"],
        (compare(name, write, Path(sys.argv[1]).resolve()) for name, write in chosen),
    )
