"""A user's title, made safe for headers, tags and the comments of programs."""

import re
import unicodedata

MAX_CHARACTERS = 200
"""VnmrJ reads lines of under 400 characters."""

_SPELLED = str.maketrans({"μ": "u", "°": "deg", "π": "pi", "−": "-", "–": "-", "⊗": "x", "ß": "ss"})
_SYNTAX = re.compile(r"[^A-Za-z0-9 .,;:()+=*/_%-]|(?<=/)[*/]|(?<=\*)/")
"""All but the characters that mean nothing in JCAMP-DX, .wv tags and C or Bruker comments."""


def header_text(title: str) -> str:
    """One short line of ASCII. Whatever could be taken for syntax becomes an underscore."""
    letters = (c for c in unicodedata.normalize("NFKD", title) if not unicodedata.combining(c))
    line = _SYNTAX.sub("_", " ".join("".join(letters).translate(_SPELLED).split()))
    return line if len(line) <= MAX_CHARACTERS else line[: MAX_CHARACTERS - 3] + "..."


def printable(title: str) -> str:
    """The title with a space for each control character, which XML and HDF5 cannot hold."""
    return "".join(character if character.isprintable() else " " for character in title)
