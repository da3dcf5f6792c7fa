"""The parser that the simulators share."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from softspin.driver.simulators import scpi
from softspin.driver.simulators.scpi import Parser, ScpiError, header_pattern
from softspin.driver.simulators.values import parse_number


def parse(data, packet=1 << 20):
    """Each command with its arguments or its error code, when bytes arrive `packet` at a time."""
    packets = [data[at : at + packet] for at in range(0, len(data), packet)]
    parser, found = Parser(packets[::-1].pop), []
    with contextlib.suppress(IndexError):
        while True:
            if (header := parser.header()) is not None:
                try:
                    found.append((header, parser.arguments()))
                except ScpiError as error:
                    found.append((header, error.code))
    return found


@pytest.mark.parametrize("packet", [1, 3, 1000])
@pytest.mark.parametrize(
    ("data", "commands"),
    [
        (b" *idn?\r\n\n", [("*IDN?", [])]),
        (b"sour:volt 1 , 2.5 mV\n", [("SOUR:VOLT", ["1", "2.5 mV"])]),
        (
            b"A:B 1;C;*X;D;:E\nF\n",
            [("A:B", ["1"]), *((h, []) for h in ("A:C", "*X", "A:D", "E", "F"))],
        ),
        (b'A "x;#,\'""y", \'z\'\n', [("A", ["x;#,'\"y", "z"])]),
        (b'A "n",0,#15\n;#"\n\nB\n', [("A", ["n", "0", b'\n;#"\n']), ("B", [])]),
        (b"A:B #6000002hi;C\n", [("A:B", [b"hi"]), ("A:C", [])]),
        (b"A:B #12hiC:D\n", [("A:B", [b"hi"]), ("C:D", [])]),
        (b"A #10\n", [("A", [b""])]),
        (b"A #0abc\nB\n", [("A", -161), ("B", [])]),
        (b"A #2x\nB\n", [("A", -161), ("B", [])]),
        (b'A "open\nB\n', [("A", -151), ("B", [])]),
        (b'A "x" y\nB\n', [("A", -102), ("B", [])]),
    ],
)
def test_messages(data, commands, packet):
    assert parse(data, packet) == commands


@given(st.binary(max_size=300), st.integers(1, 40))
def test_any_block_arrives_whole_however_it_is_split(data, packet):
    message = b"D #3%03d%s\nE\n" % (len(data), data)
    assert parse(message, packet) == [("D", [data]), ("E", [])]


@given(st.text("A:;,#12'\" \n*?", max_size=40), st.integers(1, 5))
def test_packets_never_change_the_meaning(text, packet):
    assert parse(text.encode(), packet) == parse(text.encode())


def test_what_is_too_long_is_skipped_and_not_obeyed(monkeypatch):
    monkeypatch.setattr(scpi, "MAX_BLOCK_BYTES", 8)
    monkeypatch.setattr(scpi, "MAX_TEXT_BYTES", 8)
    for long in (b"#19\nOUTP ON\n", b"123456789;OUTP ON", b'"123456789";OUTP ON'):
        assert parse(b"A " + long + b"\nB\n", 2) == [("A", -223), ("B", [])]


def test_a_header_has_a_short_and_a_long_form_and_no_other():
    pattern = header_pattern("[SOURce#:]VOLTage[:LEVel]?")
    assert all(map(pattern.fullmatch, ["VOLT?", "SOURCE2:VOLTAGE:LEV?", "SOUR:VOLT:LEVEL?"]))
    assert not any(map(pattern.fullmatch, ["VOLTA?", "VOL?", "VOLT", "SOUR:LEV?", "VOLT2?"]))


def test_numbers():
    texts = ["+1.5E3", ".5", "2 kHz", "3MHZ", "250 mVpp"]
    assert [parse_number(text) for text in texts] == [1500, 0.5, 2000, 3e6, 0.25]
    for text in ("nan", "1e999", "1 parsec", "", "1_000"):
        with pytest.raises(ScpiError):
            parse_number(text)
