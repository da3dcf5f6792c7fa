"""The checks of docs/guide.md, on a QuTiP spectrometer that plays the exported Bruker shapes."""

import itertools
import math

import numpy as np
import pytest

import softspin

from bench_reference import X, Y, Z
from reference import ZZ

READ = "ry1(90deg)"
SIGNS = (1, -1)


def ordered(name, swapped):
    system = softspin.load_system(name)
    return softspin.SpinSystem(system.j_hz, system.spins[:: -1 if swapped else 1])


def shapes(gate, system, folder):
    """Runs of equal points, as (seconds, each spin's field in Hz)."""
    done = softspin.export(softspin.synthesize(gate, system, method="compact"), "bruker", folder)
    columns = []
    for spin in done.manifest["spins"]:
        percent, degrees = np.loadtxt(folder / spin["file"], delimiter=",", comments="##").T
        columns.append(spin["full_scale_hz"] * percent / 100 * np.exp(1j * np.radians(degrees)))
    step_s = done.duration_s / len(columns[0])
    runs = itertools.groupby(zip(*columns, strict=True))
    return [(step_s * len(list(points)), fields) for fields, points in runs]


def lines(runs, system, senses, j_hz):
    """Spin 1's two lines from left to right, acquired straight after the shapes."""
    larmor_hz = [spin.larmor_hz for spin in system.spins]
    state = larmor_hz[0] * Z[1] + larmor_hz[1] * Z[2]
    for seconds, fields in runs:
        drives = zip((1, 2), fields, senses, strict=True)
        hamiltonian = j_hz / 2 * ZZ + sum(f.real * X[k] + s * f.imag * Y[k] for k, f, s in drives)
        step = (-1j * math.pi * seconds * hamiltonian).expm()
        state = step * state * step.dag()
    # The line with the partner at Z = ±1 precesses at f ± J/2, and the highest |f| is on the left.
    partners = sorted(SIGNS, key=lambda z: -abs(larmor_hz[0] + z * j_hz / 2))
    return np.array([(state * (X[1] + 1j * Y[1]) * (1 + z * Z[2])).tr() for z in partners])


@pytest.mark.parametrize("system", [ordered("chloroform", False), ordered("amide", True)])
@pytest.mark.parametrize(("gate", "target"), [("cnot21", 1), ("cnot", 2)])
def test_the_lines_change_places_with_the_targets_phase_sense(system, gate, target, tmp_path):
    """Neither the other channel's sense nor the sign of J may confuse it."""
    reference = shapes(READ, system, tmp_path / "before")
    check = shapes(f"{gate}; {READ}", system, tmp_path / "after")
    figure = softspin.plot(softspin.synthesize(gate, system, method="compact"), picture="spectrum")
    curve = figure.axes[1].lines[-1]
    drawn = np.interp(np.array([0.5, -0.5]) * abs(system.j_hz), *curve.get_data())
    assert abs(drawn[0] - drawn[1]) > 0.49
    for *senses, j_sign in itertools.product(SIGNS, repeat=3):
        before, after = (
            lines(runs, system, senses, j_sign * system.j_hz) for runs in (reference, check)
        )
        assert before[0] == pytest.approx(before[1], rel=1e-3)
        assert after / before == pytest.approx(drawn[:: senses[target - 1]], abs=2e-3)
