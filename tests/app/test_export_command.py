import json

import numpy as np
import pytest

from softspin.cli.main import main

from outside_readers import READERS, export_unitary

CNOT = np.eye(4)[[0, 1, 3, 2]]


@pytest.fixture
def softspin(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as exit:
            main(line.split())
        printed = capsys.readouterr()
        assert exit.value.code == status, printed.err
        assert printed.out.isascii()
        return printed

    return run


@pytest.mark.parametrize("name", READERS)
def test_export_and_verify_need_no_other_argument(softspin, name):
    softspin("synth x1 --method compact -o mine.json")
    printed = softspin(f"export mine.json --format {name} -o out").out
    assert "Read back" in printed
    assert "full scale 500 Hz" in printed
    found = json.loads(softspin("verify out --json").out)
    assert found["infidelity"] <= 1e-7
    unitary = np.array(found["unitary"]["re"]) + 1j * np.array(found["unitary"]["im"])
    np.testing.assert_allclose(abs(unitary), np.eye(4)[[2, 3, 0, 1]], atol=1e-3)


def test_options_json_and_force(softspin, tmp_path):
    line = "export cnot --method compact --format NPZ -o out --json --carrier 10kHz,0Hz"
    printed = softspin(f"{line} --full-scale 1kHz --phase-sense +1,-1 --sample-rate 200kS/s")
    content = json.loads(printed.out)
    assert [spin["file"] for spin in content["spins"]] == ["cnot.npz"] * 2
    assert [(s["carrier_hz"], s["phase_sense"]) for s in content["spins"]] == [(1e4, 1), (0, -1)]
    assert (content["sample_rate_hz"], content["spins"][0]["full_scale_hz"]) == (2e5, 1000)
    assert abs(np.vdot(CNOT, export_unitary(tmp_path / "out"))) == pytest.approx(4)
    assert printed.err.count("Warning: Relaxation") == 1
    refusal = softspin(line, status=1)
    assert refusal.out == ""
    assert "--force" in refusal.err
    softspin(f"{line} --force --name other --title ¹³C")
    assert np.load(tmp_path / "out" / "other.npz")["title"] == "¹³C"


def test_loose_shapes_with_and_without_a_target(softspin, tmp_path):
    (tmp_path / "obs.RF").write_text("90 1023 1\n")
    (tmp_path / "dec.RF").write_text("0 0 1\n")
    line = "verify obs.RF dec.RF --system chloroform --duration 1us --full-scale 250kHz,1Hz"
    printed = softspin(line).out
    assert "Nearest gate  ry1(90deg)" in printed
    assert "-0.7071" in printed
    assert "Fidelity      0.250000" in softspin(f"{line} --target rx1(90deg)").out
