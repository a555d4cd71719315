"""Python's `perf_counter`, read from inside a kernel without the GIL."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WRITES_TO_ARGUMENT = sys.version_info >= (3, 13)
_counter = getattr(
    ctypes.pythonapi, "PyTime_PerfCounterRaw" if _WRITES_TO_ARGUMENT else "_PyTime_GetPerfCounter"
)
# Code that calls by name can be cached; code that holds an address cannot.
binding.add_symbol("ensweep_clock", ctypes.cast(_counter, ctypes.c_void_p).value)


@intrinsic
def nanoseconds(_context: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        int64 = ir.IntType(64)
        if not _WRITES_TO_ARGUMENT:
            kind = ir.FunctionType(int64, [])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, "ensweep_clock"), [])
        reading = cgutils.alloca_once(builder, int64)
        kind = ir.FunctionType(ir.IntType(32), [reading.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "ensweep_clock"), [reading])
        return builder.load(reading)

    return types.int64(), generate
