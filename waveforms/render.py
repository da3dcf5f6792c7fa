"""From a schedule to a record: fit it to the clock, sample it, and check what the samples do."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from softspin.config.errors import SoftspinError
from softspin.config.progress import Progress, no_progress
from softspin.config.units import format_frequency, format_time
from softspin.synth.error_box import HELD
from softspin.synth.matrices import Matrix, infidelity
from softspin.synth.pulses import Rules
from softspin.synth.schedule import Schedule
from softspin.synth.timing import Goal
from softspin.waveforms.clock import Clock, check_rate, choose_rate, round_rate_above
from softspin.waveforms.fit import MAX_STRETCH, Grid, fit, retune
from softspin.waveforms.playback import nearest_other_line_hz, played_unitary
from softspin.waveforms.sampling import BasebandSamples, CarrierSamples, sample_type, segment_values
from softspin.waveforms.waveform import Calibration, Channel, Waveform, baseband_channels, droop

_GOOD_ENOUGH = 2e-9
"""Samples with a higher infidelity are dithered, and then corrected for what remains."""
_CORRECTIONS = 6
_FINER = 10
_FEW_SAMPLES = 1_000_000
_SIDEBANDS = 10
"""A carrier needs this many times the RF bound or J on each side for its pulses' spectrum."""


@dataclass(frozen=True, eq=False)
class Record:
    """The samples of one gate.

    Attributes:
        schedule: The schedule as it was designed.
        grid: Its pulses as they were fitted to the clock.
        waveforms: Spin 1's and spin 2's. On a shared line both hold the same samples.
        infidelity: Of the gate that these very samples perform.
        notes: What the user should know about the fit.
    """

    schedule: Schedule
    grid: Grid
    waveforms: tuple[Waveform, Waveform]
    infidelity: float
    notes: tuple[str, ...] = ()

    @property
    def sample_rate_hz(self) -> float:
        """The rate of both waveforms."""
        return self.grid.rate_hz

    @property
    def n_samples(self) -> int:
        """The length of both waveforms."""
        return self.grid.n_samples

    @property
    def duration_s(self) -> float:
        """The whole record's duration, padding included."""
        return self.n_samples / self.sample_rate_hz


def render(
    schedule: Schedule,
    clock: Clock = Clock(),  # noqa: B008 it is frozen
    channels: Sequence[Channel] | None = None,
    *,
    sample_rate_hz: float | None = None,
    shared: bool = False,
    progress: Progress = no_progress,
) -> Record:
    """Make the samples that perform a schedule's gate. They are computed as they are read.

    Args:
        schedule: What to play.
        clock: The limits on the record.
        channels: How each spin's signal is made. The default is 16-bit baseband I/Q.
        sample_rate_hz: The rate. The default is chosen from the schedule and the clock.
        shared: Whether the two signals are added on one line.
        progress: Told about long records.

    Raises:
        SoftspinError: The clock or a channel cannot carry the gate. The message names what can.
    """
    channels = channels or baseband_channels(schedule.system)
    if sample_rate_hz is not None:
        return _render_at(sample_rate_hz, schedule, clock, channels, shared, progress)
    rate_hz = choose_rate(schedule, clock, max(abs(channel.carrier_hz) for channel in channels))
    record = _render_at(rate_hz, schedule, clock, channels, shared, progress)
    # Finer steps leave less rounding to undo, so they may fit where these did not.
    finer_hz = clock.rate_below(_FINER * rate_hz)
    if record.notes and finer_hz > rate_hz and 0 < schedule.duration_s * finer_hz < _FEW_SAMPLES:
        with contextlib.suppress(SoftspinError):
            finer = _render_at(finer_hz, schedule, clock, channels, shared, progress)
            if not finer.notes and finer.infidelity < max(record.infidelity, _GOOD_ENOUGH):
                return finer
    return record


def _render_at(
    rate_hz: float,
    schedule: Schedule,
    clock: Clock,
    channels: Sequence[Channel],
    shared: bool,
    progress: Progress,
) -> Record:
    check_rate(rate_hz, schedule.duration_s, clock)
    calibrations = _calibrations(schedule, channels, rate_hz, shared)
    rules = _playable_rules(schedule, channels, calibrations)
    goal = Goal(schedule.target, schedule.system, schedule.frame)
    grid = fit(schedule, goal, rules, clock, rate_hz)
    if grid is None:
        raise SoftspinError(_no_fit(schedule, goal, rules, clock, rate_hz))

    def play(grid: Grid, dither: bool = True) -> tuple[Record, Matrix]:
        waveforms = _waveforms(grid, channels, calibrations, dither)
        unitary = played_unitary(waveforms, schedule.system, schedule.frame, progress)
        return Record(schedule, grid, waveforms, infidelity(schedule.target, unitary)), unitary

    best, unitary = play(grid, dither=False)
    for attempt in range(_CORRECTIONS):
        if best.infidelity < _GOOD_ENOUGH:
            break
        if attempt:
            # Rounding, and a carrier cut off in mid-cycle, change little with the amplitudes.
            # So aim off by the error that they were seen to make.
            goal = replace(goal, target=schedule.target @ unitary.conj().T @ goal.target)
            grid = retune(grid, goal, rules) or fit(schedule, goal, rules, clock, rate_hz)
        if grid is None or grid.n_samples > (1 + MAX_STRETCH) * best.n_samples:
            break
        record, unitary = play(grid)
        best = min(best, record, key=lambda each: each.infidelity)
    return replace(best, notes=_length_notes(best, clock) + _robustness_notes(best))


def _calibrations(
    schedule: Schedule, channels: Sequence[Channel], rate_hz: float, shared: bool
) -> list[Calibration]:
    calibrations = []
    for index, channel in enumerate(channels):
        _check_aliasing(schedule, index, channel, rate_hz)
        full_scale_hz = channel.full_scale_hz
        if full_scale_hz is None:
            bound_hz, peak_hz = schedule.system.max_rf_hz[index], schedule.peak_rf_hz[index]
            level_hz = _rounded_up(1.5 * peak_hz, 2) if 0 < peak_hz < bound_hz / 4 else bound_hz
            level_hz *= 2 if shared and schedule.simultaneous else 1
            loss = droop(channel.carrier_hz, rate_hz)
            full_scale_hz = _rounded_up(level_hz / loss, 4) if channel.carrier_hz else level_hz
        calibrations.append(
            Calibration(
                rate_hz,
                channel.full_scale_value or 1.0,
                full_scale_hz,
                channel.carrier_hz,
                channel.phase_sense,
                channel.phase_offset_rad,
                shared,
            )
        )
    for index, (own, other) in enumerate((calibrations, calibrations[::-1])):
        gap_hz = nearest_other_line_hz(own, other, channels[index].quadrature)
        if gap_hz < (needed_hz := _bandwidth_hz(schedule, index)):
            raise SoftspinError(
                f"Spin {index + 1}'s carrier of {format_frequency(own.carrier_hz, 7)} lies "
                f"{format_frequency(gap_hz)} from its own image or from the other spin's, and its "
                f"pulses need {format_frequency(needed_hz)}. Give each spin an I/Q pair of its "
                "own, move the local oscillator, or lower max_rf."
            )
    return calibrations


def _bandwidth_hz(schedule: Schedule, spin_index: int) -> float:
    return _SIDEBANDS * max(schedule.peak_rf_hz[spin_index], abs(schedule.system.j_hz))


def _check_aliasing(schedule: Schedule, spin_index: int, channel: Channel, rate_hz: float) -> None:
    highest_hz = abs(channel.carrier_hz) + _bandwidth_hz(schedule, spin_index)
    if channel.carrier_hz and 2 * highest_hz > rate_hz:
        raise SoftspinError(
            f"Spin {spin_index + 1}'s carrier of {format_frequency(channel.carrier_hz, 7)} would "
            f"alias at {format_frequency(rate_hz)}: with its sidebands it needs a sample rate "
            f"above {format_frequency(2 * highest_hz)}. Use "
            f"{format_frequency(round_rate_above(2.5 * highest_hz))}, or a local oscillator "
            "nearer to the Larmor frequency."
        )


def _rounded_up(value: float, digits: int) -> float:
    step = Fraction(10) ** (math.floor(math.log10(value)) + 1 - digits)
    return float(math.ceil(Fraction(value) / step) * step)


def _playable_rules(
    schedule: Schedule, channels: Sequence[Channel], calibrations: Sequence[Calibration]
) -> Rules:
    """The schedule's rules, with bounds that no code exceeds, however it is rounded."""
    bounds = []
    for index, (channel, calibration) in enumerate(zip(channels, calibrations, strict=True)):
        share = 2 if calibration.shared and schedule.simultaneous else 1
        most_hz = calibration.hz_per_value * calibration.full_scale_value / share
        peak_hz = schedule.peak_rf_hz[index]
        if peak_hz > most_hz * (1 + 1e-9):
            raise SoftspinError(
                f"Spin {index + 1} needs {peak_hz:.6g} Hz, but a full scale of "
                f"{calibration.full_scale_hz:.6g} Hz gives it at most {most_hz:.6g} Hz. Raise the "
                f"full scale to {_rounded_up(calibration.full_scale_hz * peak_hz / most_hz, 4):g} "
                "Hz, or lower max_rf."
            )
        bound_hz = min(most_hz, schedule.system.max_rf_hz[index])
        if channel.full_scale_value and not channel.carrier_hz:
            codes = math.floor(bound_hz / calibration.hz_per_value * (1 + 1e-13))
            if not codes:
                raise SoftspinError(
                    f"Spin {index + 1}'s bound of {bound_hz:g} Hz is under one DAC step of "
                    f"{calibration.hz_per_value:g} Hz. Lower the full scale."
                )
            bound_hz = min(bound_hz, codes * calibration.hz_per_value)
        bounds.append(bound_hz)
    # Rounding to codes changes a pulse's area by far less than this.
    flip_rad = schedule.rules.max_flip_rad * (1 - 2e-4)
    return replace(schedule.rules, max_rf_hz=(bounds[0], bounds[1]), max_flip_rad=flip_rad)


def _waveforms(
    grid: Grid, channels: Sequence[Channel], calibrations: Sequence[Calibration], dither: bool
) -> tuple[Waveform, Waveform]:
    tones = [(segment_values(grid, k, each), each) for k, each in enumerate(calibrations)]
    waveforms = []
    for channel, (values, calibration) in zip(channels, tones, strict=True):
        dtype = sample_type(channel.full_scale_value)
        samples: BasebandSamples | CarrierSamples
        if calibration.shared or channel.carrier_hz:
            own = tones if calibration.shared else [(values, calibration)]
            samples = CarrierSamples(grid.ticks, own, 1 + channel.quadrature, dtype)
        else:
            samples = BasebandSamples(grid.ticks, values, calibration, dtype, dither)
        waveforms.append(Waveform(samples, calibration))
    return waveforms[0], waveforms[1]


def _no_fit(schedule: Schedule, goal: Goal, rules: Rules, clock: Clock, rate_hz: float) -> str:
    """Word the refusal, with a rate at which the fit was seen to work."""
    problem = (
        f"At {format_frequency(rate_hz)} the {len(schedule.pulses)} segments of this schedule do "
        f"not fit {clock.name} exactly."
    )
    rates = {clock.rate_below(round_rate_above(rate_hz * factor)) for factor in (2, 5, 20)}
    for better_hz in sorted({*rates, choose_rate(schedule, clock)} - {rate_hz}):
        if fit(schedule, goal, rules, clock, better_hz):
            return f"{problem} A sample rate of {format_frequency(better_hz, 14)} works."
    return (
        f"{problem} No other rate within its limit of {clock.most_samples:,} samples worked. "
        "Use a schedule with fewer or longer segments, or less padding."
    )


def _robustness_notes(record: Record) -> tuple[str, ...]:
    designed = record.schedule.robustness
    if designed is None:
        return ()
    worst = designed.errors.worst(record.grid.pulses, record.schedule.system.j_hz)
    if worst <= (HELD if designed.worst_infidelity <= HELD else 1.5 * designed.worst_infidelity):
        return ()
    return (
        f"At {format_frequency(record.sample_rate_hz)} the record is less robust than its "
        f"schedule: its worst infidelity in the box is {worst:.1e}, not "
        f"{designed.worst_infidelity:.1e}. A higher sample rate or less padding would keep more.",
    )


def _length_notes(record: Record, clock: Clock) -> tuple[str, ...]:
    schedule = record.schedule
    allowed = 1e-9 if schedule.fixed_duration else MAX_STRETCH
    if record.duration_s <= schedule.duration_s * (1 + allowed):
        return ()
    return (
        f"The record lasts {format_time(record.duration_s, 6)}, not "
        f"{format_time(schedule.duration_s, 6)}: at {format_frequency(record.sample_rate_hz)}, "
        f"no shorter one that {clock.name} allows was found to perform the gate.",
    )
