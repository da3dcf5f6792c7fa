import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from softspin import SoftspinError
from softspin.config import units
from softspin.config.nuclei import GAMMA_RAD_PER_S_T, larmor_sign, parse_nucleus
from softspin.config.units import (
    parse_angle,
    parse_fraction,
    parse_frequency,
    parse_per_spin,
    parse_sample_rate,
    parse_time,
)

TYPED = {
    parse_frequency: {
        500: [500, np.float32(500), "500", "500hz", "500 HZ", "0.5 kHz", "0,5 KHz", "5e2\xa0Hz"],
        499867200: ["499.8672 MHz", "499.8672Mhz", "499 867 200 Hz", "0.4998672 GHz"],
        -93.3: ["-93.3 Hz", "−93,3 Hz", "–93.3"],
    },
    parse_sample_rate: {1e6: ["1MHz", "1 MS/s", "1 MSa/s", "1000 ksps"]},
    parse_time: {2e-4: ["200us", "200 µs", "200 μs", "0.2 ms", "200 usec", "200000ns", 2e-4]},
    parse_fraction: {0.05: ["5%", "5 %", 0.05]},
    parse_angle: {
        math.pi / 2: ["90deg", "90°", "90 Degrees", "pi/2", "π/2", "0.5*PI"],
        20: ["20rad"],
    },
}


@pytest.mark.parametrize(
    ("parse", "typed", "value"),
    [(p, text, v) for p, table in TYPED.items() for v, texts in table.items() for text in texts],
)
def test_quantities_as_people_type_them(parse, typed, value):
    assert parse(typed, "it") == value


@pytest.mark.parametrize(
    ("parse", "typed", "cause"),
    [
        (parse_frequency, "500 mhz", "ambiguous.*milli.*500 MHz"),
        (parse_frequency, "500 mHz", "ambiguous"),
        (parse_frequency, "1,500 Hz", "decimals or thousands"),
        (parse_frequency, "5 ms", "'ms' is the wrong unit"),
        (parse_frequency, "5 0 Hz", "not a finite number"),
        (parse_frequency, "10³ Hz", "not a finite number"),
        (parse_frequency, "1e999", "not a finite number"),
        (parse_frequency, math.nan, "finite"),
        (parse_frequency, 10**400, "finite"),
        (parse_frequency, True, "not a finite number"),
        (parse_time, "5 Hz", "wrong unit"),
        (parse_angle, "90", "radians.*90deg"),
        (parse_angle, "pi/0", "finite"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_refusals_name_the_field_and_the_cause(parse, typed, cause):
    with pytest.raises(SoftspinError, match=f"^my_field .*{cause}"):
        parse(typed, "my_field")


def test_one_value_or_one_for_each_spin():
    for typed in ("1kHz,500Hz", "1000, 500", (1000, "500 Hz"), np.array([1000, 500])):
        assert parse_per_spin(typed, "it", parse_frequency) == (1000, 500)
    assert parse_per_spin("1kHz", "it", parse_frequency) == (1000, 1000)
    for typed, cause in (("0,5kHz", "ambiguous"), ("1,2,3", "3 values"), ([], "0 values")):
        with pytest.raises(SoftspinError, match=cause):
            parse_per_spin(typed, "it", parse_frequency)


def test_quantities_are_written_with_a_fitting_prefix():
    assert [units.format_time(s) for s in (0, 0.0038712, 0.99999)] == ["0 s", "3.871 ms", "1 s"]
    assert units.format_frequency(-1500) == "-1.5 kHz"


@pytest.mark.parametrize("typed", ["13C", "C13", "c13", "13c", "C-13", "¹³C", "^13C", " 13 C "])
def test_nuclei_as_people_type_them(typed):
    assert parse_nucleus(typed) == "13C"


def test_the_larmor_frequency_has_the_opposite_sign_to_gamma():
    assert {larmor_sign(name) for name in ("3He", "15N", "29Si", "119Sn", "129Xe")} == {1}
    assert {larmor_sign(name) for name in ("1H", "13C", "19F", "31P", "77Se", "195Pt")} == {-1}
    assert GAMMA_RAD_PER_S_T["1H"] / math.tau == pytest.approx(42.577478e6)


@pytest.mark.parametrize("parse", [*TYPED, parse_nucleus])
@given(st.text("0123456789.,+-e*/ kMmuHzspi%°") | st.text() | st.floats() | st.integers())
def test_anything_gives_a_value_or_a_refusal(parse, typed):
    with contextlib.suppress(SoftspinError):
        value = parse(typed, "it")
        assert value in GAMMA_RAD_PER_S_T or math.isfinite(value)
