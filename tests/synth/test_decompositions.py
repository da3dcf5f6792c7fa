"""Cayley-Klein, Euler, Cartan and Givens, with the corrections to the paper's formulas."""

import math

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, polar

import softspin

from hard_gates import KINDS, ZZ, X, Y, Z, canonical, local
from reference import random_gate

ONE = np.eye(2)
angles = st.one_of(st.floats(-7, 7), st.integers(-8, 8).map(lambda k: k * math.pi / 4))


def close(first, second, within=1e-12):
    return np.abs(first - second).max() < within


def turn(*factors):
    """The product of exp(i·angle·matrix), first factor on the left."""
    return np.linalg.multi_dot([expm(1j * angle * matrix) for angle, matrix in factors])


def from_parameters(parameters):
    """The long factorisation of section 2, with K4 as its last three factors."""
    x1, y1, x2, y2 = np.kron(X, ONE), np.kron(Y, ONE), np.kron(ONE, X), np.kron(ONE, Y)
    axes = (x1, y1, x1, x2, y2, x2)
    theta1, theta2, theta3 = parameters[12:]
    one, seven = -math.pi / 4, -7 * math.pi / 4
    return turn(
        *zip(parameters[:6], axes, strict=True),
        *[(one, y1), (one, y2), (-theta1, ZZ), (seven, y1), (seven, y2)],
        *[(seven, x1), (seven, x2), (-theta2, ZZ), (one, x1), (one, x2), (-theta3, ZZ)],
        *zip(parameters[6:12], axes, strict=True),
    )


@given(angles, angles, angles, angles)
def test_one_spin_parameters_rebuild_their_matrix(d, e, f, phase):
    matrix = np.exp(1j * phase) * turn((d, X), (e, Y), (f, X))
    found, klein = softspin.euler(matrix), softspin.cayley_klein(matrix)
    rebuilt = turn((found.d_rad, X), (found.e_rad, Y), (found.f_rad, X))
    assert close(np.exp(1j * found.global_phase_rad) * rebuilt, matrix)
    assert close(found.matrix(), matrix) and close(klein.matrix(), matrix)
    assert 0 <= found.e_rad <= math.pi / 2 and 0 <= klein.alpha_rad <= math.pi / 2
    assert 0 <= klein.zeta_rad < math.tau and 0 <= klein.mu_rad < math.tau


def test_cayley_klein_by_hand():
    found = softspin.cayley_klein([[0.6j, -0.8], [0.8, -0.6j]])
    expected = math.atan2(0.8, 0.6), math.pi / 2, math.pi, 0
    assert (*vars(found).values(),) == pytest.approx(expected)


def test_the_printed_euler_formulas_need_their_corrections():
    alpha, zeta, mu = 0.4, 2.5, 4.0
    found = softspin.euler(softspin.CayleyKlein(alpha, zeta, mu).matrix())
    total, difference = found.d_rad + found.f_rad, found.d_rad - found.f_rad
    cos_e, sin_e = math.cos(found.e_rad), math.sin(found.e_rad)
    assert math.sin(total) == pytest.approx(math.sin(mu) * math.sin(alpha) / cos_e)
    assert math.sin(total) != pytest.approx(math.sin(mu) * math.cos(alpha) / cos_e)
    assert math.sin(difference) == pytest.approx(-math.sin(zeta) * math.cos(alpha) / sin_e)
    assert abs(total) > math.pi / 2  # which no arcsine gives


@pytest.mark.parametrize("bad", [np.eye(3), [[1, 1], [0, 1]], [[np.nan, 0], [0, 1]], "h"])
def test_what_is_no_one_spin_gate_is_refused(bad):
    with pytest.raises(softspin.SoftspinError, match=r"2x2|unitary"):
        softspin.euler(bad)


@pytest.mark.parametrize(
    ("gate", "quarters"),
    [
        ("h1; t2", (0, 0, 0)),
        ("cnot", (1, 0, 0)),
        ("iswap", (1, 1, 0)),
        ("swap", (1, 1, 1)),
        ("sqrt_swap", (0.5, 0.5, 0.5)),
        ("qft", (1, 1, 0.5)),
    ],
)
def test_weyl_coordinates_by_hand(gate, quarters):
    assert softspin.cartan(gate).theta_rad == pytest.approx(np.multiply(quarters, math.pi / 4))


def test_weyl_coordinates_are_cirqs():
    for seed in range(200):
        gate = random_gate(seed)
        a, b, c = cirq.kak_decomposition(gate).interaction_coefficients
        # Cirq's exponent has the other sign.
        assert softspin.cartan(gate).theta_rad == pytest.approx((a, b, -c), abs=1e-9)


def test_the_fifteen_parameters_give_the_long_factorisation():
    for seed in range(20):
        parts = softspin.cartan(random_gate(seed))
        rebuilt = np.exp(1j * parts.global_phase_rad) * from_parameters(parts.parameters)
        assert close(rebuilt, random_gate(seed))


@pytest.mark.parametrize("kind", KINDS)
def test_hard_gates_are_rebuilt(kind):
    for gate in kind():
        parts, unitary = softspin.cartan(gate), polar(gate)[0]
        a, b, c = parts.theta_rad
        assert math.pi / 4 + 1e-12 >= a >= b - 1e-12 >= abs(c) - 2e-12
        assert close(parts.matrix(), unitary) and close(softspin.givens(gate).matrix(), unitary)
        assert softspin.cartan(gate).parameters == parts.parameters


@given(angles, angles, angles, angles, st.integers(0, 99))
def test_any_canonical_gate_is_rebuilt(a, b, c, phase, seed):
    gate = np.exp(1j * phase) * local(seed) @ canonical(a, b, c) @ local(seed + 1)
    assert close(softspin.cartan(gate).matrix(), gate)
    assert close(softspin.givens(gate).matrix(), gate)


def test_a_rounded_matrix_is_decomposed_with_a_warning():
    with pytest.warns(softspin.SoftspinWarning, match="nearest unitary"):
        parts = softspin.cartan(random_gate(1).round(4))
    assert close(parts.matrix(), polar(random_gate(1).round(4))[0])


def test_the_mixing_angles_have_no_factor_of_a_quarter():
    gate = softspin.Cartan(ONE, ONE, (0.5, 0.2, 0.1), ONE, ONE).matrix()
    assert close(gate, canonical(0.5, 0.2, 0.1))
    assert (abs(gate[0, 3]), abs(gate[1, 2])) == pytest.approx((math.sin(0.3), math.sin(0.7)))


def test_each_givens_factor_is_its_block_on_two_levels():
    parts = softspin.givens(random_gate(5))
    for factor, block, levels in zip(
        parts.factors, parts.blocks, ([0, 1], [1, 2], [0, 1], [0, 3], [2, 3]), strict=False
    ):
        expected = np.eye(4, dtype=complex)
        expected[np.ix_(levels, levels)] = block.matrix()
        assert close(from_parameters(factor.parameters), expected)
    last = np.kron(expm(0.5j * math.pi * Y), parts.blocks[5].matrix())
    assert close(from_parameters(parts.factors[5].parameters), last)


def test_s6_clears_the_entry_that_s5_and_s4_cannot():
    gate = random_gate(6)
    column = softspin.givens(gate).factors[5].matrix() @ gate.conj().T[:, 3]
    assert abs(column[1]) < 1e-14


@pytest.mark.parametrize(("index", "sign"), [(1, 1), (3, -1)])
def test_s2_and_s4_have_equations_of_their_own(index, sign):
    parts = softspin.givens(random_gate(7))
    factor, block = parts.factors[index], parts.blocks[index]
    half = block.alpha_rad / 2
    assert factor.theta_rad == pytest.approx((half, sign * half, 0))
    diagonal = factor.after_spin1, factor.after_spin2, factor.before_spin2
    one, two, three = (matrix[0, 0] for matrix in diagonal)
    assert close(factor.after_spin1, expm(1j * np.angle(one) * Z))
    zeta, mu = np.exp(1j * block.zeta_rad), 1j * np.exp(1j * block.mu_rad)
    if sign > 0:
        assert (one * two * three, one / two / three, one / two * three) == pytest.approx(
            (1, zeta, mu)
        )
    else:
        assert (one / two / three, one * two * three, one * two / three) == pytest.approx(
            (1, zeta, mu)
        )
