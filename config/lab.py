"""A lab: which generator serves each spin, how strongly, and what is safe."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from softspin.config.errors import SoftspinError, quoted
from softspin.config.units import split_quantity

SIMULATOR = "simulator"
"""The resource that starts a built-in simulated instrument."""

_LOAD_OHM = 50
_PEAK_VOLTS = {"vpp": 0.5, "vp-p": 0.5, "vp": 1.0, "vpk": 1.0, "vpeak": 1.0, "vrms": math.sqrt(2)}
_LEVEL_RANGE_V = (1e-9, 1e3)


@dataclass(frozen=True)
class Instrument:
    """One generator, and how to reach it.

    Attributes:
        name: The user's name for it. It is never sent to it.
        resource: A VISA resource name, or `SIMULATOR`.
        model: What it is expected to be, in lower case, or None to accept what it says it is.
        backend: What pyvisa's resource manager is opened with.
        timeout_s: How long to wait for a reply, on top of the time that a transfer needs.
        baud_rate: For a serial line.
        flow_control: For a serial line: "rts_cts", "dtr_dsr" or "none".
        clear_memory: Whether other waveforms may be erased where that is the only way to get room.
    """

    name: str
    resource: str
    model: str | None = None
    backend: str = "@py"
    timeout_s: float = 10.0
    baud_rate: int = 57_600
    flow_control: str = "rts_cts"
    clear_memory: bool = False


@dataclass(frozen=True)
class Feed:
    """The path from a generator to one spin. Levels are peak volts into 50 ohm at the generator.

    Attributes:
        instrument: The generator's name.
        channels: Its I and Q outputs, or its one RF output.
        hz_per_volt: The nutation frequency that one volt gives.
        max_peak_v: The largest safe level.
        oscillator_hz: The local oscillator of an I/Q feed, or None for the Larmor frequency.
        phase_sense: +1 or -1, or None for the sign of the Larmor frequency.
        phase_offset_rad: Added to the phase of every pulse.
        amplifier_lead_s: How long the amplifier's gate opens before a pulse, or None for no gate.
    """

    instrument: str
    channels: tuple[int, ...]
    hz_per_volt: float
    max_peak_v: float
    oscillator_hz: float | None = None
    phase_sense: int | None = None
    phase_offset_rad: float = 0.0
    amplifier_lead_s: float | None = None


@dataclass(frozen=True)
class Lab:
    """The contents of a lab file.

    Attributes:
        instruments: Those in use. The first leads, and the others wait for its trigger output.
        feeds: That of spin 1, then that of spin 2.
        external_trigger: Whether all instruments are left armed for a spectrometer to trigger.
        system: The spin system that the lab is set up for: a preset's name or a file.
        sample_rate_hz: The rate to use unless another is asked for.
        text: The file as it was read, for the archive.
    """

    instruments: tuple[Instrument, ...]
    feeds: tuple[Feed, Feed]
    external_trigger: bool = False
    system: str | Path | None = None
    sample_rate_hz: float | None = None
    text: str = field(default="", compare=False, repr=False)

    @property
    def shared(self) -> bool:
        """Whether the signals of both spins are summed on the same outputs."""
        first, second = self.feeds
        return (first.instrument, first.channels) == (second.instrument, second.channels)


def dbm_to_peak_volts(dbm: float) -> float:
    """The amplitude of a sine that puts this power into 50 ohm."""
    return math.sqrt(2 * _LOAD_OHM * 1e-3 * 10 ** (dbm / 10))


def peak_volts_to_dbm(peak_v: float) -> float:
    """The power that a sine of this amplitude puts into 50 ohm."""
    return 10 * math.log10(peak_v**2 / (2 * _LOAD_OHM * 1e-3))


def parse_level(value: object, field: str) -> float:
    """Parse "0.5 Vpp", "250 mVp", "0.1 Vrms" or "-6 dBm" to peak volts into 50 ohm."""
    example = "'0.5 Vpp' (Vpp, Vp, Vrms, each also with m, or dBm)"
    number, unit = split_quantity(value, field, example)
    name = unit.lower()
    if name in ("", "v", "mv"):
        volts = "mV" if name == "mv" else "V"
        raise SoftspinError(
            f"{field} is {quoted(value)}, which is ambiguous: peak and peak-to-peak differ by a "
            f"factor of 2. Write '{number} {volts}pp', '{number} {volts}p', or a power in dBm."
        )
    if name == "dbm":
        peak_v = dbm_to_peak_volts(min(float(number), 1000))
    elif name.removeprefix("m") in _PEAK_VOLTS:
        scaled = number.scaleb(-3) if name.startswith("m") else number
        peak_v = float(scaled) * _PEAK_VOLTS[name.removeprefix("m")]
    else:
        raise SoftspinError(
            f"{field} is {quoted(value)}, and {quoted(unit)} is the wrong unit for it. "
            f"Write it like {example}."
        )
    low, high = _LEVEL_RANGE_V
    if not low <= peak_v <= high:
        raise SoftspinError(
            f"{field} is {quoted(value)}, outside {low:g} to {high:g} V peak. Give the positive "
            f"level at the generator's output, like {example}."
        )
    return peak_v


def format_level(peak_v: float) -> str:
    """Write a level both ways: "0.5 Vpp (-2.04 dBm)"."""
    return f"{2 * peak_v:.4g} Vpp ({peak_volts_to_dbm(peak_v):.2f} dBm)"
