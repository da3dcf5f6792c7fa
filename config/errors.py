"""The base error and warning, and the wording that refusals share."""

import difflib
from collections.abc import Iterable


class SoftspinError(Exception):
    """A refusal. The message gives the value, the limit and the remedy."""


class SoftspinWarning(UserWarning):
    """The work was done, but the result has a limit that the user should know."""


def quoted(value: object, limit: int = 60) -> str:
    """Show a user's value in a message: on one line, and cut short when it is long."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the refusal of an unknown name, with the nearest known one and the whole list."""
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name)[:100].casefold(), by_folded, n=1, cutoff=0.5)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    return f"Unknown {kind} {quoted(name)}.{hint} Choose from: {', '.join(by_folded.values())}."
