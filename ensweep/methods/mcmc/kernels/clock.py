"""The system's monotonic clock, read from inside a kernel without the GIL."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Either function fills a pair of integers: seconds and nanoseconds, or on Windows ticks and nothing.
if sys.platform == "win32":
    _function, _clock_ids = ctypes.windll.kernel32.QueryPerformanceCounter, []
    _UNITS = (time.get_clock_info("perf_counter").resolution, 0.0)
else:
    _function, _clock_ids = ctypes.CDLL(None).clock_gettime, [time.CLOCK_MONOTONIC]
    _UNITS = (1.0, 1e-9)
# Code that calls by name can be cached; code that holds an address cannot.
binding.add_symbol("ensweep_clock", ctypes.cast(_function, ctypes.c_void_p).value)


@intrinsic
def seconds(_context: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        int32, double = ir.IntType(32), ir.DoubleType()
        pair = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), 2), zfill=True)
        arguments = [*map(int32, _clock_ids), pair]
        kind = ir.FunctionType(int32, [each.type for each in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "ensweep_clock"), arguments)
        parts = zip(cgutils.unpack_tuple(builder, builder.load(pair)), _UNITS, strict=True)
        return builder.fadd(*(builder.fmul(builder.sitofp(n, double), double(unit)) for n, unit in parts))

    return types.float64(), generate
