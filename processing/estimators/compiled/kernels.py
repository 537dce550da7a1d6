"""The two decorators that mark the estimators' compiled functions."""

import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core.compiler import Flags
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from processing.estimators.compiled.compilers import InnerCompiler, KernelCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Kernels allocate nothing, so they need no reference counts, which would cost more than their arithmetic.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    # Numba renews its cache only when the function's own file changes, so the name stands for the files that it uses.
    sources = "".join(inspect.getsource(sys.modules[name]) for name in sorted(_modules_used(function.__module__)))
    function.__qualname__ += f"_{zlib.crc32(sources.encode()):08x}"
    return cast(_Function, njit(cache=True, nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function))


def _modules_used(name: str) -> set[str]:
    """The module, and those of ours from which it has taken a function or a class, and so on."""
    found = [name]
    for each in found:
        homes = {getattr(value, "__module__", None) for value in vars(sys.modules[each]).values()}
        found += [home for home in homes if home and home.startswith("processing.") and home not in found]
    return set(found)


def inner(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is inlined, optimised and cached as part of them."""

    @cache
    def translate(*arguments: Any) -> Any:
        flags, target = Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, {**_OPTIONS, "nopython": True, "no_cpython_wrapper": True})
        flags.no_compile = flags.forceinline = True
        return InnerCompiler(target.typing_context, target, None, arguments, None, flags, {}).compile_extra(function)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, _: Any) -> Any:
            return translate(*map(types.unliteral, arguments)).signature

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        translated = translate(*signature.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, values)

    infer_global(function, types.Function(Typing))
    return function
