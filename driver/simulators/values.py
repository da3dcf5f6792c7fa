"""The arguments of a command, and the kinds of value that a setting can hold."""

import math
import re
from dataclasses import dataclass

from softspin.driver.simulators.scpi import Argument, ScpiError, short_form

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z/]*)")
_UNITS = dict.fromkeys(("", "HZ", "V", "VPP", "S", "DBM", "OHM", "DEG", "SA/S"), 1.0) | {
    **dict.fromkeys(("KHZ", "K"), 1e3),
    **dict.fromkeys(("MV", "MVPP", "MS"), 1e-3),
    "MHZ": 1e6,
    "GHZ": 1e9,
    "UHZ": 1e-6,
    "US": 1e-6,
    "NS": 1e-9,
}


def parse_number(text: str) -> float:
    """Parse a decimal number, which may have a unit."""
    match = _NUMBER.fullmatch(text.upper()) if len(text) < 256 else None
    if not match:
        raise ScpiError(-104)
    if match[2] not in _UNITS:
        raise ScpiError(-131)
    value = float(match[1]) * _UNITS[match[2]]
    if not math.isfinite(value):
        raise ScpiError(-222)
    return value


@dataclass(frozen=True)
class Call:
    """One command as its handler sees it.

    Attributes:
        channel: The header's channel suffix, 1 if there is none.
        suffixes: All of the header's suffixes in order.
        arguments: What follows the header.
    """

    channel: int
    suffixes: tuple[int, ...]
    arguments: list[Argument]

    def text(self, index: int) -> str:
        """An argument that must be there and must not be a block."""
        if index >= len(self.arguments):
            raise ScpiError(-109)
        argument = self.arguments[index]
        if isinstance(argument, bytes):
            raise ScpiError(-104)
        return argument

    def integer(self, index: int) -> int:
        """An argument that must be a number, rounded."""
        return round(parse_number(self.text(index)))

    def block(self) -> bytes:
        """The last argument, which must be a block."""
        if not self.arguments or not isinstance(self.arguments[-1], bytes):
            raise ScpiError(-109)
        return self.arguments[-1]


@dataclass(frozen=True)
class Number:
    """A number within limits. If `endless`, INFinity is allowed too."""

    low: float
    high: float
    whole: bool = False
    endless: bool = False

    def parse(self, text: str) -> float:
        """The value asked for, which may lie outside the limits."""
        named = {"MIN": self.low, "MINIMUM": self.low, "MAX": self.high, "MAXIMUM": self.high}
        if self.endless:
            named |= {"INF": math.inf, "INFINITY": math.inf, "INFINITE": math.inf}
        value = named[text.upper()] if text.upper() in named else parse_number(text)
        if self.endless and value >= 9.9e37:
            return math.inf
        return round(value) if self.whole else value

    def nearest(self, value: float) -> float:
        """The allowed value that is nearest to `value`."""
        if self.endless and value == math.inf:
            return value
        return min(max(value, self.low), self.high)


@dataclass(frozen=True)
class Choice:
    """One of some mnemonics, kept in its short form."""

    mnemonics: str

    def parse(self, text: str) -> str:
        """The short form of the mnemonic meant."""
        for mnemonic in self.mnemonics.split():
            if text.upper() in (mnemonic.upper(), short_form(mnemonic)):
                return short_form(mnemonic)
        raise ScpiError(-224)


@dataclass(frozen=True)
class Switch:
    """On or off."""

    def parse(self, text: str) -> bool:
        """Whether it is on."""
        if text.upper() in ("ON", "OFF"):
            return text.upper() == "ON"
        if not _NUMBER.fullmatch(text.upper()):
            raise ScpiError(-224)
        return round(parse_number(text)) != 0


Kind = Number | Choice | Switch
