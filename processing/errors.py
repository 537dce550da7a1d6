"""The error that is the user's to mend, and help in wording it."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

_MOST_LISTED = 12


class InputError(ValueError):
    """Bad input. The message names the cause and the fix, and is shown without a traceback."""


class NotFoundError(InputError):
    """Something was asked for by a name that nothing has."""

    @classmethod
    def check(cls, kind: str, name: str, known: Collection[str]) -> None:
        if name not in known:
            raise cls(f'There is no {kind} "{name}". {suggest(name, known)}')


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, or else lists them."""
    by_folded = {name.casefold(): name for name in known}
    if not by_folded:
        return "None is defined."
    if nearest := get_close_matches(word.casefold(), by_folded, n=1):
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    names = list(by_folded.values())
    more = ", ..." if len(names) > _MOST_LISTED else "."
    return f"Choose from {', '.join(names[:_MOST_LISTED])}{more}"


def missing_extra(extra: str, purpose: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(f'{purpose} needs the "{extra}" extra. In the heatload folder, run: pip install ".[{extra}]"')
