"""`synthesize`: from a gate and a spin system to a checked schedule."""

import math

from softspin.config.presets import DEFAULT_SYSTEM, SystemLike, load_system
from softspin.config.progress import Progress, no_progress
from softspin.synth.compact import compact_pulses
from softspin.synth.paper import givens_pulses, paper_pulses
from softspin.synth.pulses import Rules
from softspin.synth.schedule import Schedule
from softspin.synth.target import load_target
from softspin.synth.timing import Builder, Goal, closed_form

_CLOSED_FORMS: dict[str, Builder] = {
    "compact": compact_pulses,
    "paper": paper_pulses,
    "givens": givens_pulses,
}
METHODS = (*_CLOSED_FORMS,)


def synthesize(
    gate: object,
    system: SystemLike = DEFAULT_SYSTEM,
    *,
    method: str = "compact",
    simultaneous: bool = False,
    frame: str = "rotating",
    max_flip_rad: float | None = None,
    duration_s: float | None = None,
    qubit_order: str = "big",
    progress: Progress = no_progress,
) -> Schedule:
    """Find pulses that perform a gate exactly."""
    spins = load_system(system)
    target = load_target(gate, qubit_order=qubit_order)
    rules = Rules(spins.j_hz, spins.max_rf_hz, max_flip_rad or math.inf, simultaneous)
    goal = Goal(target.matrix, spins, frame)
    pulses = closed_form(_CLOSED_FORMS[method], goal, rules, duration_s)
    return Schedule(
        spins,
        target.matrix,
        pulses,
        method,
        frame,
        simultaneous,
        max_flip_rad,
        duration_s is not None,
        None,
        target.notes,
    )
