"""The decorators that compile the estimators' loops, with stock Numba.

Set NUMBA_DISABLE_JIT=1 to run the same code as plain Python, for a debugger or for coverage.
"""

import logging
import zlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.cpu import CPUTargetOptions

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
_CALLED_BY_KERNELS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_log = logging.getLogger(__name__)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk if there is a folder to keep it in."""
    # Numba renews its cache only when the function's own file changes, so the name stands for all of ours.
    function.__qualname__ += f"_{_checksum():08x}"
    options = {**_OPTIONS, **_without_reference_counts(), "no_cfunc_wrapper": True}
    try:
        return cast(_Function, njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(_Function, njit(**options)(function))


def inner(function: _Function) -> _Function:
    """Compile a function that only kernels call. It may not make new arrays."""
    return cast(_Function, njit(**_OPTIONS, **_CALLED_BY_KERNELS, **_without_reference_counts())(function))


def _without_reference_counts() -> dict[str, bool]:
    """Counting references to arrays costs more than the arithmetic. The option is private, so it may go away."""
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


@cache
def _checksum() -> int:
    return zlib.crc32(_source(files("processing.estimators")))


def _source(place: Traversable) -> bytes:
    if place.is_dir():
        return b"".join(map(_source, sorted(place.iterdir(), key=lambda each: each.name)))
    return place.read_bytes() if place.name.endswith(".py") else b""


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """Says once why nothing happens for a while."""

    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.given = True
            _log.warning("Compiling the estimators. This takes about 20 s, and is kept for next time.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())
