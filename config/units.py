"""Quantities as people type them, to SI floats, and back to short text."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from softspin.config.errors import SoftspinError, quoted

_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?"
_QUANTITY = re.compile(rf"([+-]?{_NUMBER})([^\d,.]*)")
_MULTIPLE_OF_PI = re.compile(
    rf"([+-]?)(?:({_NUMBER})\*?)?(?:pi|π)(?:\*({_NUMBER}))?(?:/({_NUMBER}))?(?:rad)?"
)
_MAX_CHARACTERS = 100

# Each table maps a lower-case unit to its power of ten.
_HERTZ = {"": 0, "hz": 0, "khz": 3, "mhz": 6, "ghz": 9}
_RATES = _HERTZ | {
    prefix + unit: power
    for prefix, power in (("", 0), ("k", 3), ("m", 6), ("g", 9))
    for unit in ("s/s", "sa/s", "sps")
}
_SECONDS = {"": 0} | {
    prefix + unit: power
    for prefix, power in (("", 0), ("m", -3), ("u", -6), ("μ", -6), ("n", -9))
    for unit in ("s", "sec")
}
_DEGREES = ("deg", "degree", "degrees", "°", "o")
_RADIANS = ("", "rad", "radian", "radians")
_LARGEST_BARE_ANGLE = 15.0
"""A bare angle above two whole turns was almost surely meant in degrees."""


def split_quantity(value: object, field: str, example: str) -> tuple[Decimal, str]:
    """Split a number or a text such as "0.5 kHz" into a finite number and its unit as typed.

    Args:
        value: What the user gave. A plain number has the unit "".
        field: What to call the value in a refusal.
        example: A valid value, for the remedy.
    """
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        size: Any = abs(value) if isinstance(value, int) else abs(float(value))
        if not size < 1e300:
            raise SoftspinError(
                f"{field} is {quoted(value)}, but must be finite, such as {example}."
            )
        return Decimal(repr(float(value))), ""
    match = _QUANTITY.fullmatch(_squeeze(value)) if isinstance(value, str) else None
    if not match or not abs(_decimal(match[1], field)) < 1e290:
        raise SoftspinError(
            f"{field} is {quoted(value)}, which is not a finite number with a unit. "
            f"Write it like {example}."
        )
    return _decimal(match[1], field), match[2]


def parse_scaled(value: object, field: str, powers: Mapping[str, int], example: str) -> float:
    """Parse a quantity whose lower-case units are the keys of `powers`, powers of ten."""
    number, unit = split_quantity(value, field, example)
    power = powers.get(unit.lower())
    if power is None:
        raise SoftspinError(
            f"{field} is {quoted(value)}, and {quoted(unit)} is the wrong unit for it. "
            f"Write it like {example}."
        )
    if power == 6 and unit[0] == "m":
        raise SoftspinError(
            f"{field} is {quoted(value)}, which is ambiguous: a small m means milli. "
            f"Write {number} MHz for megahertz, or {number.scaleb(-3)} Hz for millihertz."
        )
    return float(number.scaleb(power))


def parse_frequency(value: object, field: str) -> float:
    """Parse a frequency to Hz."""
    return parse_scaled(value, field, _HERTZ, "'500 Hz' (Hz, kHz, MHz or GHz)")


def parse_sample_rate(value: object, field: str) -> float:
    """Parse a sample rate, typed as a frequency or in samples a second, to Hz."""
    return parse_scaled(value, field, _RATES, "'1 MHz' or '1 MS/s'")


def parse_time(value: object, field: str) -> float:
    """Parse a time to seconds."""
    return parse_scaled(value, field, _SECONDS, "'10 ms' (s, ms, us or ns)")


def parse_fraction(value: object, field: str) -> float:
    """Parse "5%" or 0.05 to 0.05."""
    return parse_scaled(value, field, {"": 0, "%": -2}, "'5%' or 0.05")


def parse_angle(value: object, field: str) -> float:
    """Parse "90deg", "pi/4", "-3pi/2" or a bare number of radians, to radians."""
    example = "'90deg', 'pi/4' or '0.3rad'"
    if isinstance(value, str) and (match := _MULTIPLE_OF_PI.fullmatch(_squeeze(value).lower())):
        before, after, divisor = (float(_decimal(n or "1", field)) for n in match.groups()[1:])
        angle = before * math.pi * after / divisor if divisor else math.inf
        if not math.isfinite(angle):
            raise SoftspinError(f"{field} is {quoted(value)}, but must be finite, like {example}.")
        return -angle if match[1] == "-" else angle
    number, unit = split_quantity(value, field, example)
    if unit.lower() in _DEGREES:
        return math.radians(number)
    if unit.lower() not in _RADIANS:
        raise SoftspinError(f"{field} is {quoted(value)}, not an angle. Write it like {example}.")
    if not unit and abs(number) >= _LARGEST_BARE_ANGLE:
        raise SoftspinError(
            f"{field} is a bare {number}, which is ambiguous: a bare angle is in radians. "
            f"Write {number}deg or {number}rad."
        )
    return float(number)


def parse_per_spin(
    value: object, field: str, parse: Callable[[object, str], float]
) -> tuple[float, float]:
    """Parse one value for both spins, or two: a pair, or a text with a comma."""
    if isinstance(value, str):
        parts: list[object] = list(value.split(","))
        if len({str(part).strip()[-1:].isdigit() for part in parts}) > 1:
            raise SoftspinError(
                f"{field} is {quoted(value)}, which is ambiguous: a comma separates the two "
                "spins. Use a decimal point, and give each value its own unit."
            )
    else:
        plain = value.tolist() if hasattr(value, "tolist") else value
        parts = list(plain) if isinstance(plain, list | tuple) else [plain]
    if len(parts) not in (1, 2):
        raise SoftspinError(
            f"{field} has {len(parts)} values. Give one for both spins, or one for each."
        )
    return parse(parts[0], field), parse(parts[-1], field)


def parse_full_scales(value: object) -> tuple[float, float]:
    """Parse each spin's nutation frequency at full scale, to Hz."""
    scales = parse_per_spin(value, "full_scale", parse_frequency)
    for hertz in scales:
        if not 1e-9 <= hertz <= 1e15:
            raise SoftspinError(
                f"full_scale is {hertz:g} Hz, but must be positive, from 1e-09 to 1e+15 Hz. "
                "Give the nutation frequency at 100 %, which is 1/(4 x the 90 deg time)."
            )
    return scales


def parse_phase_senses(value: object) -> tuple[int, int]:
    """Parse +1 or −1, for both spins or for each."""
    first, second = parse_per_spin(
        value, "phase_sense", lambda part, field: parse_scaled(part, field, {"": 0}, "+1 or -1")
    )
    if {abs(first), abs(second)} != {1}:
        raise SoftspinError(f"phase_sense is {quoted(value)}. Give +1 or -1, or one for each spin.")
    return int(first), int(second)


def require_positive(value: float, field: str, unit: str) -> float:
    """Return `value` if it is positive and finite, and refuse it otherwise."""
    if not 0 < value < math.inf:
        raise SoftspinError(
            f"{field} is {value:g} {unit}, but must be positive and finite. Give a value above 0."
        )
    return value


def format_time(seconds: float, digits: int = 4) -> str:
    """Write a time with the prefix that suits it, in ASCII: "3.871 ms"."""
    return _format(seconds, digits, (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)))


def format_frequency(hertz: float, digits: int = 4) -> str:
    """Write a frequency with the prefix that suits it: "1.5 kHz"."""
    return _format(hertz, digits, (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3), ("Hz", 1)))


def _format(value: float, digits: int, units: tuple[tuple[str, float], ...]) -> str:
    rounded = abs(float(f"{value:.{digits}g}")) or 1
    name, size = next((unit for unit in units if rounded >= unit[1]), units[-1])
    return f"{value / size:.{digits}g} {name}"


def _squeeze(text: str) -> str:
    """Fold look-alike characters and drop spaces. Text beyond any real quantity becomes ""."""
    if len(text) > _MAX_CHARACTERS or re.search(r"[²³¹⁰-⁹]|[\d.,]\s+(?!\d{3}(?!\d))\d", text):
        return ""
    plain = re.sub("[−–‐‑]", "-", unicodedata.normalize("NFKC", text))
    return re.sub(r"[\s_]", "", plain)


def _decimal(number: str, field: str) -> Decimal:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        raise SoftspinError(
            f"{field} holds {number}, which is ambiguous: the comma may mark decimals or "
            f"thousands. Write {number.replace(',', '.')} or {number.replace(',', '')}."
        )
    return Decimal(number.replace(",", "."))
