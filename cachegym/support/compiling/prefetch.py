"""Prefetching. It changes how long a step takes, but never its result."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from cachegym.support.compiling import inline
from cachegym.support.compiling.modes import OWN_DISPATCHER


def _prefetch(typing_context: Any, address: Any) -> Any:
    """Hint to the processor that the memory at an integer address will be read soon."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = builder.inttoptr(arguments[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], shape)
        builder.call(hint, [pointer, word(0), word(3), word(1)])

    return numba.types.void(address), emit


prefetch: Any = intrinsic(_prefetch) if OWN_DISPATCHER else inline(lambda address: None)


@inline
def prefetch_entry(array: NDArray[Any], index: int) -> None:
    """Start loading one entry of a flat array."""
    prefetch(np.int64(array.ctypes.data) + array.itemsize * index)


@inline
def prefetch_array(array: NDArray[Any]) -> None:
    """Start loading an array, or its first kilobyte."""
    for offset in range(0, min(array.nbytes, 1024) + 56, 64):
        prefetch(np.int64(array.ctypes.data) + offset)
