"""The physics again, from the schedule's JSON and with QuTiP, using none of softspin's."""

import dataclasses
import itertools
import math
import warnings
from fractions import Fraction

import numpy as np
from scipy.stats import unitary_group

import softspin

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import qutip

ZZ = qutip.tensor(qutip.sigmaz(), qutip.sigmaz())


def on_spin(spin, operator):
    factors = [operator, qutip.qeye(2)]
    return qutip.tensor(factors if spin == 1 else factors[::-1])


def random_gate(seed):
    return unitary_group.rvs(4, random_state=seed)


def propagator(content, rf_scale=(1, 1), offsets_hz=(0, 0)):
    """The gate that a schedule's dict performs, in its own frame."""
    drift = math.pi * content["system"]["j_hz"] / 2 * ZZ
    for spin, offset_hz in enumerate(offsets_hz, 1):
        drift += math.pi * offset_hz * on_spin(spin, qutip.sigmaz())
    paulis = {0: qutip.sigmax(), 90: qutip.sigmay()}
    controls = {(s, phase): on_spin(s, paulis[phase]) for s in (1, 2) for phase in paulis}
    steps = {}
    gate = np.eye(4)
    for segment in content["segments"]:
        key = repr(segment)
        if key not in steps:
            hamiltonian = drift
            for drive in segment["drives"]:
                hertz = drive["amplitude_hz"] * rf_scale[drive["spin"] - 1]
                hamiltonian += math.pi * hertz * controls[drive["spin"], drive["phase_deg"]]
            steps[key] = (-1j * segment["duration_s"] * hamiltonian).expm(dtype="dense").full()
        gate = steps[key] @ gate
    if content["frame"] == "lab":
        total = sum(Fraction(segment["duration_s"]) for segment in content["segments"])
        for spin, table in enumerate(content["system"]["spins"], 1):
            angle = math.pi * float(Fraction(table["larmor_hz"]) * total % 2)
            gate = (-1j * angle * on_spin(spin, qutip.sigmaz())).expm().full() @ gate
    return gate


def infidelity(target, unitary):
    return 1 - abs(np.trace(np.conj(target).T @ unitary)) ** 2 / 16


def largest_flip(content):
    """The largest 2π|ν|t over a run of one spin's drive with the same phase and sign."""
    flips = [0.0]
    for spin in (1, 2):
        pieces = []
        for segment in content["segments"]:
            drive = next((d for d in segment["drives"] if d["spin"] == spin), None)
            kind = drive and (drive["phase_deg"], drive["amplitude_hz"] > 0)
            pieces.append(
                (kind, abs(drive["amplitude_hz"]) * segment["duration_s"] if drive else 0)
            )
        for _, run in itertools.groupby(pieces, key=lambda piece: piece[0]):
            flips.append(2 * math.pi * sum(area for _, area in run))
    return max(flips)


def assert_exact(schedule, target=None, simultaneous=False):
    """Hold a schedule to every rule, and to its target with the phase that it reports."""
    content = schedule.to_dict()
    for segment in content["segments"]:
        assert segment["duration_s"] > 0
        assert len(segment["drives"]) <= (2 if simultaneous else 1)
        for drive in segment["drives"]:
            bound = content["system"]["spins"][drive["spin"] - 1]["max_rf_hz"]
            assert drive["phase_deg"] in (0, 90)
            assert 0 < abs(drive["amplitude_hz"]) <= bound
    wanted = schedule.target if target is None else np.asarray(target)
    error = propagator(content) - np.exp(1j * content["global_phase_rad"]) * wanted
    assert np.abs(error).max() < 1e-10


def spin_system(j_hz=215.0, max_rf_hz=500.0):
    """Chloroform's nuclei with any coupling and bounds."""
    return dataclasses.replace(softspin.load_system(max_rf_hz=max_rf_hz), j_hz=j_hz)
