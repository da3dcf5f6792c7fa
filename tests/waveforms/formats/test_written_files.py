"""What each format writes, against its vendor's rules and readers."""

import functools
import json
import operator
import re
import shutil
import struct
import subprocess
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from scipy.stats import unitary_group

import softspin
from softspin.waveforms.formats import FORMATS, bruker, varian
from softspin.waveforms.formats.labels import header_text

from outside_readers import read_export

SCHEDULE = softspin.synthesize(unitary_group.rvs(4, random_state=2), method="compact")
TITLE = '=¹³C {CLOCK:1} <b>&"q" $$ */ /* 90° \\\n##NPOINTS= 1\r0 1023 9\x00\ud800 é'


def exported(folder, name, schedule=SCHEDULE, **options):
    return softspin.export(schedule, name, folder, **options).files


def test_columns_and_units_of_shapes():
    values, ticks = np.array([1, 1j, -0.5]), np.array([1, 1, 2])
    text = bruker.shape_text(ticks, values, {})
    rows = np.loadtxt(text.splitlines(), delimiter=",").tolist()
    assert rows == [[100, 0], [100, 90], [50, 180], [50, 180]]
    assert "##$SHAPE_INTEGFAC= 2.500000E-01\n" in text
    assert text.endswith("5.000000E01, 1.800000E02\n##END=\n")
    text = varian.rows_text(ticks, 1023 * values)
    assert np.loadtxt(text.splitlines()).tolist() == [[0, 1023, 1], [90, 1023, 1], [180, 511.5, 2]]
    assert text.endswith("\n")


def test_the_pulse_program_plays_both_shapes_at_the_right_power(tmp_path):
    done = softspin.export(SCHEDULE, "bruker", tmp_path, name="u", full_scale_hz=(500, 1000))
    program = (tmp_path / "u.pp").read_text()
    relations = dict(re.findall(r'^"(\w+)=(.*)"$', program, re.MULTILINE))
    assert float(relations["p11"][:-1]) == pytest.approx(done.duration_s * 1e6, abs=1e-6)
    assert (relations["cnst1"], relations["cnst2"]) == ("500", "1000")
    # 10 us at 20 W is 25 kHz, and 12.5 us at 100 W is 20 kHz. Power goes as the square.
    known = {"p1": 10, "plw1": 20, "p3": 12.5, "plw2": 100, "cnst1": 500, "cnst2": 1000}
    assert eval(relations["spw1"], known) == pytest.approx(0.008)
    assert eval(relations["spw2"], known) == pytest.approx(0.25)
    assert "(center (p11:sp1 ph1):f1 (p11:sp2 ph2):f2 )" in program
    assert ";spnam2 : u_spin2.shape" in program


CONSOLE = """
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
enum { A, B, C, zero };
double pw = 7e-6, tpwr = 57, dpwr = 40, d1, rof1, rof2, o, of, d, df;
double getval(const char *name) { return strcmp(name, "pwx") ? 60 : 9.4e-6; }
#define abort_message(...) exit(1)
#define status(x)
#define delay(x)
#define obspower(x) o = x
#define obspwrf(x) of = x
#define decpower(x) d = x
#define decpwrf(x) df = x
#define simshaped_pulse(a, b, s, t, ...) printf("%s %s %g %g %g %f %g %f", a, b, s, t, o, of, d, df)
void pulsesequence(void);
int main(void) { pulsesequence(); }
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_sequence_compiles_and_sets_the_right_power(tmp_path):
    done = softspin.export(SCHEDULE, "varian", tmp_path, title=TITLE)
    (tmp_path / "standard.h").write_text(CONSOLE)
    subprocess.run(["cc", "-Wall", "-Werror", "-I.", "gate.c", "-lm"], cwd=tmp_path, check=True)
    words = subprocess.check_output(tmp_path / "a.out", text=True).split()
    assert words[:2] == ["gate_spin1", "gate_spin2"]
    first_s, second_s, *powers = map(float, words[2:])
    assert first_s == second_s == pytest.approx(done.duration_s)
    for (coarse, fine), level, t90 in zip(
        (powers[:2], powers[2:]), (57, 60), (7e-6, 9.4e-6), strict=True
    ):
        assert coarse.is_integer()
        assert 3649 < fine <= 4095
        assert 10 ** ((coarse - level) / 20) * fine / 4095 / (4 * t90) == pytest.approx(500)


@pytest.mark.parametrize("name", ["bruker", "varian"])
def test_points_lie_on_the_consoles_clock(tmp_path, name):
    manifest = softspin.export(SCHEDULE, name, tmp_path, max_points=777).manifest
    tenths_us = manifest["duration_s"] / manifest["n_samples"] * 1e7
    assert tenths_us == pytest.approx(round(tenths_us), abs=1e-9)


def test_spinq_takes_the_rf_bound_for_full_scale_and_splits_long_slices(tmp_path):
    spins = softspin.load_system().spins
    slow = softspin.synthesize(
        "cz", softspin.SpinSystem(0.01, spins).with_max_rf(0.1), method="compact"
    )
    path = exported(tmp_path, "spinq", slow)[0]
    content = json.loads(path.read_text())
    first, second = content["pulse"].values()
    widths = [each["width"] for each in first]
    assert widths == [each["width"] for each in second]
    assert max(widths) <= 2e7 < slow.pulses.durations_s.max() * 1e6
    assert content["description"]["SLICES"] == str(len(widths))
    assert float(content["description"]["TOTALPULSEWIDTH"]) == pytest.approx(sum(widths) / 1e6)
    assert read_export(tmp_path)[0]["spins"][0]["full_scale_hz"] == 0.1


def test_spinqlablink_accepts_the_file(tmp_path):
    spinqlablink = pytest.importorskip("spinqlablink")
    text = exported(tmp_path, "spinq", title=TITLE)[0].read_text()
    pulses = spinqlablink.CustomGate(type="X", customType="g", gateJson=text).pulses
    for path, slices in enumerate(json.loads(text)["pulse"].values()):
        read = [(p.width, p.amplitude, p.phase) for p in pulses if p.path == path]
        assert read == [(s["width"], s["amplitude"], s["phase"]) for s in slices]


def test_the_sigmf_collection_ties_both_recordings(tmp_path):
    import sigmf

    exported(tmp_path, "sigmf", carrier_hz=10_000)
    collection = sigmf.fromfile(str(tmp_path / "gate.sigmf-collection"))
    assert collection.get_stream_names() == ["gate_spin1", "gate_spin2"]
    recording = collection.get_SigMFFile("gate_spin2")
    assert recording.get_captures()[0]["core:frequency"] == 125_690_500
    assert recording.get_global_field("softspin:phase_sense") == -1


def test_rswaveform_reads_the_samples_the_clock_and_the_levels(tmp_path):
    import RsWaveform

    path = exported(tmp_path, "rs-wv", full_scale_hz=1000, title=TITLE)[0]
    manifest, (signal, _) = read_export(tmp_path)
    theirs = RsWaveform.RsWaveform(file=str(path))
    np.testing.assert_allclose(theirs.data[0], signal, atol=5e-4)
    meta = theirs.meta[0]
    assert meta["clock"] == manifest["sample_rate_hz"]
    assert meta["rms"] == pytest.approx(-10 * np.log10(np.mean(abs(signal) ** 2)), abs=1e-5)
    assert meta["peak"] == pytest.approx(6.02, abs=0.1)
    data = path.read_bytes()
    words = struct.unpack(f"<{len(signal)}I", data[-1 - 4 * len(signal) : -1])
    checksum = functools.reduce(operator.xor, words, 0xA50F74FF)
    assert data.startswith(b"{TYPE:SMU-WV,%d}" % checksum)


def test_a_wfmx_file_is_what_qcodes_writes(tmp_path):
    from qcodes.instrument_drivers.tektronix.AWG70000A import TektronixAWG70000Base

    ours = exported(tmp_path, "tek-wfmx", title="")[1].read_bytes()
    trace = read_export(tmp_path)[1][0].imag
    assert len(trace) >= 4800
    assert len(trace) % 2 == 0
    theirs = TektronixAWG70000Base.makeWFMXFile(trace, amplitude=2)
    assert ours[int(ours[18:27]) :] == theirs[int(theirs[18:27]) :]
    own, other = (
        [
            (e.tag, e.attrib | {"offset": 0}, e.text)
            for e in ElementTree.fromstring(d[: int(d[18:27])]).iter()
        ]
        for d in (ours, theirs)
    )
    differing = {a[0].partition("}")[2] for a, b in zip(own, other, strict=True) if a != b}
    assert differing - {"Timestamp"} == {"ReccSamplingRate"}


def test_an_arb_header(tmp_path):
    lines = exported(tmp_path, "keysight-arb", sample_rate_hz=250e3)[0].read_bytes().split(b"\r\n")
    assert lines[:9] == [
        b"File Format:1.10",
        b"Channel Count:1",
        b"Sample Rate:250000",
        b"High Level:0.05",
        b"Low Level:-0.05",
        b'Data Type:"short"',
        b'Filter:"off"',
        b"Data Points:%d" % (len(lines) - 10),
        b"Data:",
    ]


def test_hdf5_holds_the_schedule_and_the_calibration(tmp_path):
    with h5py.File(exported(tmp_path, "hdf5", title="¹³C")[0]) as file:
        assert json.loads(file["schedule"][()]) == SCHEDULE.to_dict()
        assert file.attrs["title"] == "¹³C"
        assert file["waveforms/spin2"].attrs["full_scale_hz"] == 500


def test_header_text():
    assert (
        header_text("¹³C: rx1(π/2), 90° in 5 µs; Größe") == "13C: rx1(pi/2), 90deg in 5 us; Grosse"
    )
    assert header_text('a\n##b $$ {c} */ /* // "\\') == "a __b __ _c_ *_ /_ /_ __"
    assert len(header_text("x" * 999)) == 200


@pytest.mark.parametrize("name", FORMATS)
def test_a_title_stays_text(tmp_path, name):
    plain = exported(tmp_path / "plain", name)
    titled = exported(tmp_path / "titled", name, title=TITLE)
    manifest, signals = read_export(tmp_path / "titled")
    assert manifest["title"] == TITLE
    assert np.array_equal(signals, read_export(tmp_path / "plain")[1])
    for ours, other in zip(titled, plain, strict=True):
        if ours.suffix in (".shape", ".pp", ".RF", ".c", ".csv", ".arb"):
            lines = zip(*(p.read_text("ascii").splitlines() for p in (ours, other)), strict=True)
            changed = [a for a, b in lines if a != b and not a.startswith(("##TIME", "##DATE"))]
            assert len(changed) == (ours.suffix not in (".csv", ".arb"))
        if ours.suffix == ".wfmx":
            data = ours.read_bytes()
            notes = ElementTree.fromstring(data[: int(data[18:27])]).find(".//{*}UserNotes")
            assert notes.text.startswith('=¹³C {CLOCK:1} <b>&"q"')
