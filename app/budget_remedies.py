"""What to do about the largest row of an error budget."""

from collections.abc import Iterable

from softspin.synth.cautions import relaxation_estimate, shortening_options
from softspin.synth.schedule import Schedule

_UNSEEN = 1e-6
"""No NMR measurement resolves an infidelity below this."""


def remedy(
    cause: str,
    infidelity: float,
    schedule: Schedule,
    rf_error: tuple[float, float],
    offset_hz: tuple[float, float],
) -> str:
    """A sentence or two, naming only options that this schedule has not used up."""
    if infidelity < _UNSEEN:
        return "It is too small to measure, so nothing needs to change."
    shorter = _shorter(schedule)
    box = schedule.robustness
    robust_rf = _robust("--robust-rf", "%", [100 * e for e in rf_error], box and box.rf, 100)
    robust_offset = _robust("--robust-offset", "Hz", list(offset_hz), box and box.offset_hz, 1)
    beyond_model = "Lower --max-rf, or work at a higher field."
    return {
        "clock": "Raise --sample-rate, or use a DAC with more bits.",
        "rf_scale": f"Calibrate the 90 degree pulse and use a shorter sample, or {robust_rf}.",
        "offset": (
            "Shim, and put each carrier on the middle of its doublet. "
            f"Or shorten the gate with {shorter}. Or {robust_offset}."
        ),
        "coupling": "Measure the splitting of a doublet, and give it as j in a system file.",
        "relaxation": _relaxation(schedule, infidelity, shorter),
        "rise_time": "Lower --max-rf, so that the edges are a smaller part of each pulse.",
        "crosstalk": beyond_model,
        "linear_coil": beyond_model,
        "beyond_model": beyond_model,
        "isotropic": (
            "Work at a higher field, use spins whose frequencies lie further apart, or use a shorter "
            "gate. A lower --max-rf does not help."
        ),
    }[cause]


def _shorter(schedule: Schedule) -> str:
    if schedule.fixed_duration:
        return "a smaller --duration"
    limits = "a smaller robust box, " * bool(schedule.robustness)
    limits += "a larger --max-flip, " * bool(schedule.max_flip_rad)
    return limits + shortening_options(schedule.pulses, schedule.method)


def _robust(
    flag: str, unit: str, sizes: list[float], held: Iterable[float] | None, scale: float
) -> str:
    if held and all(scale * own >= size for own, size in zip(held, sizes, strict=True)):
        return "give the robust search more room with a higher --max-rf or --effort"
    value = ",".join(dict.fromkeys(f"{size:g}{unit}" for size in sizes))
    return f"ask for {flag} {value}, which gives a longer gate"


def _relaxation(schedule: Schedule, infidelity: float, shorter: str) -> str:
    sample = "se a sample with a longer T2 (degas it, and shim)"
    least = relaxation_estimate(schedule.system, schedule.speed_limit_s)
    if least > 0.85 * infidelity:
        return f"U{sample}. The gate is near its speed limit, where it would cost {least:.1e}."
    floor = f" At the speed limit it would still cost {least:.1e}." if least > _UNSEEN else ""
    return f"Shorten the gate with {shorter}, or u{sample}.{floor}"
