"""Gates of the kinds that break decompositions."""

import itertools
import json
import os
from pathlib import Path

import cirq
import numpy as np
import pytest
from scipy.linalg import expm

from reference import random_gate

X, Y, Z = (cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z))
XX, YY, ZZ = (np.kron(pauli, pauli) for pauli in (X, Y, Z))


def canonical(a, b, c):
    return expm(-1j * (a * XX + b * YY + c * ZZ))


def local(seed):
    return np.kron(*(cirq.testing.random_unitary(2, random_state=2 * seed + k) for k in (0, 1)))


def permutations():
    return [np.eye(4, dtype=int)[list(order)] for order in itertools.permutations(range(4))]


def clifford(seed):
    one = [cirq.unitary(gate) for gate in (cirq.H, cirq.S)]
    steps = [np.kron(g, np.eye(2)) for g in one] + [np.kron(np.eye(2), g) for g in one]
    steps.append(cirq.unitary(cirq.CNOT))
    chosen = np.random.default_rng(seed).integers(5, size=25)
    return np.linalg.multi_dot([steps[index] for index in chosen])


def nudged_cliffords():
    gates = [clifford(seed) for seed in range(12)]
    for power in range(5, 16):
        for seed in range(100 * power, 100 * power + 3):
            noise = random_gate(seed)
            gates.append(expm(1j * 10.0**-power * (noise + noise.conj().T)) @ clifford(seed))
    return gates


def weak_couplings():
    gates = [expm(1j * 10.0**-power * ZZ) for power in range(2, 13)]
    return gates + [np.diag([1, 1, 1, np.exp(1j * np.pi / 2**k)]) for k in range(0, 45, 2)]


def chamber_edges():
    quarter = np.pi / 4
    points = [(quarter, quarter, -quarter), (quarter, 0.3, -0.3), (0.3, 0.3, 0.3), (0.3, 0.3, 0)]
    points += [(quarter - 1e-9, quarter, 1e-9), (quarter + 1e-12, 0.2, 0.1), (1e-8, 1e-8, -1e-8)]
    return [local(k) @ canonical(*point) @ local(k + 50) for k, point in enumerate(points)]


def reported_elsewhere():
    """Matrices from other projects' bug reports. They lie beside the sample files."""
    path = Path(os.environ.get("SOFTSPIN_SAMPLES", "nowhere/samples")).parent / "hard-matrices.json"
    if not path.is_file():
        pytest.skip("SOFTSPIN_SAMPLES is not set, or hard-matrices.json is not beside it")
    return [np.array(row["re"]) + 1j * np.array(row["im"]) for row in json.loads(path.read_text())]


KINDS = [permutations, nudged_cliffords, weak_couplings, chamber_edges, reported_elsewhere]
