"""Eight numbers that compiled code treats as one, so that eight filters cost about as much as one.

In a kernel, an element of a `lanes` array takes +, -, * and / with its like or with a float, and `lane` picks one
out. LLVM turns each operation into the widest vector instructions that the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable, typeof_impl
from numpy.typing import NDArray

from processing.arrays import Floats

WIDTH = 8
Lanes = Any  # one element, which exists only in compiled code
LaneArray = NDArray[Any]

_DTYPE = np.dtype([("lanes", np.float64, WIDTH)])
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Array(np.ndarray[Any, Any]):
    """Tells Numba that the elements are lanes."""


def lanes(*shape: int) -> LaneArray:
    """Zeros, aligned for vector loads."""
    size = int(np.prod(shape)) * _DTYPE.itemsize
    raw = np.zeros(size + _DTYPE.itemsize, np.uint8)
    start = -raw.ctypes.data % _DTYPE.itemsize
    return raw[start : start + size].view(_DTYPE).reshape(shape).view(_Array)


def numbers(array: LaneArray) -> Floats:
    """The same memory as ordinary floats, with the lanes as a last axis."""
    return np.asarray(array)["lanes"]


def as_lanes(values: Floats) -> LaneArray:
    array = lanes(*values.shape[:-1])
    numbers(array)[...] = values
    return array


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
typeof_impl.register(_Array)(lambda array, _: types.Array(_LANES, array.ndim, "C"))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(*operands, flags=("contract",))

    def typer(_: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    for operation in operations:
        type_callable(operation)(typer)
        for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(operation, *pair)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


@intrinsic  # type: ignore[untyped-decorator]
def every(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _LANES(number), lambda context, builder, _, values: _widen(context, builder, values[0], number)


@intrinsic  # type: ignore[untyped-decorator]
def lane(_: Any, value: Any, index: Any) -> Any:
    """One lane, as a float."""
    return types.float64(value, types.intp), lambda _, builder, __, values: builder.extract_element(*values)
