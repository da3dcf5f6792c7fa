"""Cheap estimates of what a real sample does to a gate, and the warnings that they raise."""

import math

import numpy as np

from softspin.config.nuclei import GAMMA_RAD_PER_S_T
from softspin.config.system import SpinSystem
from softspin.config.units import format_frequency, format_time
from softspin.synth.pulses import Pulses

WARN_ABOVE = 0.01


def relaxation_estimate(system: SpinSystem, duration_s: float) -> float:
    """The infidelity of two spins that only relax. A missing T2 is taken as 2·T1."""
    fidelity = 1.0
    for spin in system.spins:
        t1_s = spin.t1_s or math.inf
        t2_s = spin.t2_s or 2 * t1_s
        fidelity *= (1 + 2 * math.exp(-duration_s / t2_s) + math.exp(-duration_s / t1_s)) / 4
    return 1 - fidelity


def crosstalk_estimate(system: SpinSystem, pulses: Pulses) -> float:
    """The infidelity from each field acting on the other spin, and from the coupling's XX + YY.

    Far from resonance each shifts a spin's frequency, and tips it a little at every edge. The
    shifts are added as if no pulse refocused them, so the estimate is on the high side.
    """
    gammas = [abs(GAMMA_RAD_PER_S_T[spin.nucleus]) for spin in system.spins]
    gap_hz = abs(system.spins[0].larmor_hz - system.spins[1].larmor_hz)
    coupling_shift_hz = (math.hypot(gap_hz, system.j_hz) - gap_hz) / 2
    fidelity = 1 - (system.j_hz / math.hypot(gap_hz, system.j_hz)) ** 2 / 2
    for driven, other in ((0, 1), (1, 0)):
        stray_hz = pulses.fields_hz[:, driven] * (gammas[other] / gammas[driven])
        shift_hz = np.hypot(gap_hz, np.abs(stray_hz)) - gap_hz + coupling_shift_hz
        edges = np.diff(stray_hz, prepend=0, append=0)
        tipped = float(np.vdot(edges, edges).real) / (2 * gap_hz) ** 2
        fidelity *= math.exp(-((math.pi * float(pulses.durations_s @ shift_hz)) ** 2) - tipped)
    return 1 - fidelity


def cautions(system: SpinSystem, pulses: Pulses, method: str) -> tuple[str, ...]:
    """A warning, with its remedy, for each estimate above `WARN_ABOVE`."""
    found = []
    if (loss := relaxation_estimate(system, pulses.duration_s)) > WARN_ABOVE:
        remedy = "a higher --max-rf" if method == "short" else "--method short, a higher --max-rf"
        found.append(
            f"Relaxation (T1, T2) during these {format_time(pulses.duration_s)} costs about "
            f"{100 * loss:.1f}% of the fidelity: the gate is exact only without it. Shorten it "
            f"with {remedy} or --simultaneous, or use a sample with a longer T2."
        )
    if (loss := crosstalk_estimate(system, pulses)) > WARN_ABOVE:
        gap_hz = abs(system.spins[0].larmor_hz - system.spins[1].larmor_hz)
        found.append(
            f"Crosstalk between Larmor frequencies only {format_frequency(gap_hz)} apart may cost "
            f"up to about {100 * loss:.1f}% of the fidelity: the gate is exact only without it. "
            "Lower --max-rf or work at a higher field; `softspin report` gives the true figure."
        )
    return tuple(found)
