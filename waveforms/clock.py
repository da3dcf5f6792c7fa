"""What a generator or a file format can hold, and the choice of a sample rate."""

import math
from dataclasses import dataclass
from fractions import Fraction

from softspin.config.errors import SoftspinError
from softspin.config.units import format_frequency, format_time, require_positive
from softspin.synth.schedule import Schedule

MAX_SAMPLES = 4_000_000_000
"""The longest record of any clock: 16 GB for each I/Q pair."""

_LEAST_SAMPLES = 2500
"""With this many samples, 2 % of the duration is 50 samples of room for the fit."""
_SAMPLES_PER_NUTATION = 200
_SAMPLES_PER_COUPLING = 200
_SAMPLES_PER_CARRIER = 4
_AMPLE_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Clock:
    """The limits on a record.

    Attributes:
        min_rate_hz: The lowest sample rate.
        max_rate_hz: The highest sample rate.
        period_step_s: If given, the sample period is a whole multiple of this.
        min_samples: The shortest record. If it equals `max_samples`, the rate is chosen to suit.
        max_samples: The longest record.
        granularity: The length is a whole multiple of this.
        lead_samples: Zeros at the start. Like all padding, they count as part of the gate.
        tail_samples: Zeros at the end.
        lead_s: The zeros at the start last at least this long, for an amplifier to come up.
        name: What refusals call this clock.
    """

    min_rate_hz: float = 0.0
    max_rate_hz: float = math.inf
    period_step_s: Fraction | None = None
    min_samples: int = 1
    max_samples: int = MAX_SAMPLES
    granularity: int = 1
    lead_samples: int = 0
    tail_samples: int = 0
    lead_s: float = 0.0
    name: str = "the clock"

    @property
    def most_samples(self) -> int:
        """The longest record that keeps every limit."""
        return min(self.max_samples, MAX_SAMPLES) // self.granularity * self.granularity

    def lead(self, rate_hz: float) -> int:
        """The number of zeros at the start."""
        return max(self.lead_samples, samples_covering(self.lead_s, rate_hz))

    def length_from(self, samples: int) -> int:
        """The shortest length that is allowed and at least `samples`."""
        return -(-max(samples, self.min_samples) // self.granularity) * self.granularity

    def rate_below(self, rate_hz: float) -> float:
        """The highest rate on this clock that is at most `rate_hz`, or else its lowest."""
        rate_hz = min(max(rate_hz, self.min_rate_hz), self.max_rate_hz)
        if self.period_step_s is None:
            return rate_hz
        steps = max(1, samples_covering(1 / rate_hz, float(1 / self.period_step_s)))
        return float(1 / (steps * self.period_step_s))


def samples_covering(duration_s: float, rate_hz: float) -> int:
    """The fewest samples that last `duration_s`. Rounding adds none: 0.3 ms at 10 kS/s is 3."""
    return math.ceil(duration_s * rate_hz * (1 - 1e-13))


def round_rate_above(rate_hz: float) -> float:
    """The next of 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(rate_hz))
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= rate_hz)


def choose_rate(schedule: Schedule, clock: Clock, carrier_hz: float = 0.0) -> float:
    """A round rate that resolves the pulses and the carrier, and fills the shortest record."""
    coupling_hz = abs(schedule.system.j_hz)
    # A gate of next to no length is played as one whole turn of the faster spin.
    turn_s = 1 / math.hypot(max(schedule.system.max_rf_hz), coupling_hz / 2)
    duration_s = schedule.duration_s if schedule.duration_s > 1e-4 * turn_s else 1.05 * turn_s
    by_pulses = _SAMPLES_PER_NUTATION * max(schedule.peak_rf_hz)
    # A pulse that max_flip keeps short, and the break after it, need a few samples each.
    by_pulses *= max(1, 0.5 / schedule.rules.max_flip_rad)
    wanted_hz = round_rate_above(
        max(
            max(_LEAST_SAMPLES, clock.min_samples) / duration_s,
            min(by_pulses, max(by_pulses / 10, _AMPLE_SAMPLES / duration_s)),
            min(_SAMPLES_PER_COUPLING * coupling_hz, _AMPLE_SAMPLES / duration_s),
            _SAMPLES_PER_CARRIER * abs(carrier_hz),
        )
    )
    room = max(1, clock.most_samples - clock.lead_samples - clock.tail_samples)
    one_length = clock.min_samples >= clock.most_samples
    spare = 1.0 if schedule.fixed_duration and one_length else 1.015 if one_length else 1.03
    highest_hz = room / (spare * duration_s + clock.lead_s)
    if wanted_hz <= highest_hz and not one_length:
        if schedule.fixed_duration or schedule.frame == "lab":
            return _dividing_rate(duration_s, clock, wanted_hz, highest_hz)
        return clock.rate_below(wanted_hz)
    digit = 10.0 ** (math.floor(math.log10(highest_hz)) - (3 if one_length else 1))
    return clock.rate_below(highest_hz // digit * digit)


def _dividing_rate(duration_s: float, clock: Clock, wanted_hz: float, highest_hz: float) -> float:
    """The first round rate from `wanted_hz` on at which a duration is a length of the clock."""
    round_hz = wanted_hz
    while round_hz <= min(highest_hz, max(wanted_hz, _AMPLE_SAMPLES / duration_s)):
        rate_hz = clock.rate_below(round_hz)
        samples = duration_s * rate_hz
        if math.isclose(samples, clock.length_from(round(samples)), rel_tol=1e-13):
            return rate_hz
        round_hz = round_rate_above(1.5 * round_hz)
    return clock.rate_below(wanted_hz)


def check_rate(rate_hz: float, duration_s: float, clock: Clock) -> None:
    """Refuse a rate that the clock does not have, or at which the record would be too long."""
    require_positive(rate_hz, "The sample rate", "Hz")
    nearest_hz = clock.rate_below(rate_hz)
    if abs(nearest_hz - rate_hz) > 1e-12 * rate_hz:
        if rate_hz > clock.max_rate_hz:
            limit = f"goes up to {format_frequency(clock.max_rate_hz, 6)}"
        elif rate_hz < clock.min_rate_hz:
            limit = f"goes down to {format_frequency(clock.min_rate_hz, 6)}"
        else:
            limit = f"needs whole steps of {format_time(float(clock.period_step_s or 0))} a sample"
        raise SoftspinError(
            f"The sample rate is {format_frequency(rate_hz, 10)}, but {clock.name} {limit}. "
            f"Use {format_frequency(nearest_hz, 14)}, or leave the rate to softspin."
        )
    samples = (duration_s + clock.lead_s) * rate_hz
    if samples > clock.most_samples * (1 + 1e-12):
        raise SoftspinError(
            f"{format_time(duration_s)} at {format_frequency(rate_hz)} is {samples:.4g} samples, "
            f"and the limit of {clock.name} is {clock.most_samples:,}. Use a sample rate below "
            f"{format_frequency(0.97 * rate_hz * clock.most_samples / samples, 2)} if the "
            "carrier allows, or a shorter schedule."
        )
