"""Arithmetic on named arrays, from a user's text. The text is parsed here, and Python never sees it."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from processing.arrays import Floats
from processing.errors import InputError, suggest

LONGEST = 2000  # characters, which hold a mean of 256 channels, and bound the work for each block
DEEPEST = 32  # brackets, signs and powers within each other, so that parsing cannot overflow the stack

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"""
    r"""|(?P<word>[^\W\d]\w*)|(?P<quoted>'[^']+'|"[^"]+")|(?P<sign>\*\*|\S)"""
)
_SUMS = {"+": np.add, "-": np.subtract}
_PRODUCTS = {"*": np.multiply, "/": np.divide}
_OF_ONE: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
}
_OF_MANY: dict[str, Callable[..., Any]] = {
    "min": lambda *terms: reduce(np.minimum, terms),
    "max": lambda *terms: reduce(np.maximum, terms),
    "mean": lambda *terms: sum(terms) / len(terms),
}
_ADVICE = "Use channels, numbers, + - * / ^ and brackets. Put a name that has other characters in quotes, as in 'T 1'."


class _Operation(NamedTuple):
    function: Callable[..., Any]
    operands: int


@dataclass(frozen=True)
class Expression:
    names: tuple[str, ...]  # in the order in which they first appear
    _postfix: tuple[float | str | _Operation, ...]

    def evaluate(self, values: Mapping[str, Floats]) -> Floats:
        """NaN wherever one of its names is NaN, or any step has no finite answer."""
        stack: list[Any] = []
        is_finite: Any = True
        with np.errstate(all="ignore"):
            for step in self._postfix:
                if isinstance(step, _Operation):
                    stack[-step.operands :] = [step.function(*stack[-step.operands :])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
                is_finite = is_finite & np.isfinite(stack[-1])
        return np.where(is_finite, stack[0], np.nan)


@lru_cache(4096)
def parse_expression(text: str) -> Expression:
    """Raises InputError."""
    if len(text) > LONGEST:
        raise InputError(f"A formula has at most {LONGEST} characters. Make a part of it a channel of its own.")
    postfix = tuple(_ExpressionParser(text).parse())
    return Expression(tuple(dict.fromkeys(step for step in postfix if isinstance(step, str))), postfix)


class _ExpressionParser:
    """By recursive descent. A power binds tighter than a sign, and groups from the right, as on paper."""

    def __init__(self, text: str) -> None:
        self._tokens = list(_TOKEN.finditer(text))[::-1]
        self._postfix: list[float | str | _Operation] = []
        self._depth = 0

    def parse(self) -> list[float | str | _Operation]:
        self._sum()
        if self._tokens:
            raise self._unexpected("an operator")
        return self._postfix

    def _sum(self) -> None:
        self._product()
        while sign := self._take(*_SUMS):
            self._product()
            self._postfix.append(_Operation(_SUMS[sign], 2))

    def _product(self) -> None:
        self._factor()
        while sign := self._take(*_PRODUCTS):
            self._factor()
            self._postfix.append(_Operation(_PRODUCTS[sign], 2))

    def _factor(self) -> None:
        if self._depth > DEEPEST:
            raise InputError(f"It is nested more than {DEEPEST} deep. Make a part of it a channel of its own.")
        self._depth += 1
        if sign := self._take("+", "-"):
            self._factor()
            self._postfix += [_Operation(np.negative, 1)] * (sign == "-")
        else:
            self._operand()
            if self._take("^", "**"):
                self._factor()
                self._postfix.append(_Operation(np.power, 2))
        self._depth -= 1

    def _operand(self) -> None:
        if self._take("("):
            self._sum()
            self._close()
            return
        if not self._tokens or self._tokens[-1]["sign"]:
            raise self._unexpected("a channel or a number")
        token = self._tokens.pop()
        if token["number"]:
            if not math.isfinite(number := float(token[0])):
                raise InputError(f"The number at character {token.start() + 1} is too large. Correct it.")
            self._postfix.append(number)
        elif token["word"] and self._take("("):
            self._call(token[0])
        else:
            self._postfix.append(token["word"] or token[0][1:-1])

    def _call(self, name: str) -> None:
        functions = {**_OF_ONE, **_OF_MANY}
        if name not in functions:
            raise InputError(f'There is no function "{name}". {suggest(name, functions)}')
        count = 0
        while not count or self._take(","):
            self._sum()
            count += 1
        self._close()
        if (count == 1) != (name in _OF_ONE):
            example = f"one value, as in {name}(A)" if name in _OF_ONE else f"two values or more, as in {name}(A, B)"
            raise InputError(f"{name} takes {example}.")
        self._postfix.append(_Operation(functions[name], count))

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected("a closing bracket")

    def _take(self, *signs: str) -> str | None:
        return self._tokens.pop()[0] if self._tokens and self._tokens[-1]["sign"] in signs else None

    def _unexpected(self, wanted: str) -> InputError:
        if not self._tokens:
            return InputError(f"The formula ends where it needs {wanted}. Complete it.")
        token = self._tokens[-1]
        return InputError(f"At character {token.start() + 1} it needs {wanted}, not {token[0]!r}. {_ADVICE}")
