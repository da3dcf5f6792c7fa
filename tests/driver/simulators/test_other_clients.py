"""Clients that we did not write upload to the simulators, and a vendor's reader reads our file."""

import contextlib

import numpy as np
import pytest
import pyvisa

SHAPE = np.sin(np.linspace(0, 7, 2400)) * np.linspace(0.1, 0.9, 2400)
LINES = {"read_termination": "\n", "write_termination": "\n"}


@pytest.mark.parametrize("model", ["33522b", "33622a"])
@pytest.mark.parametrize("form", ["DAC", "float"])
def test_pymeasure_uploads_to_a_trueform(simulator, model, form):
    from pymeasure.instruments.agilent import Agilent33500

    sim, codes = simulator(model), np.rint(SHAPE * 32767).astype(int)
    client = Agilent33500(sim.resource, visa_library="@py", **LINES)
    with contextlib.closing(client.adapter.connection):
        channel = client.ch_1
        channel.data_volatile_clear()
        channel.data_arb("shape", (codes if form == "DAC" else codes / 32767).tolist(), form)
        channel.arb_file, channel.shape, channel.arb_srate = "shape", "ARB", 1e6
        channel.amplitude, channel.offset = 2, 0
        channel.burst_mode, channel.burst_ncycles = "TRIGGERED", 1
        client.trigger_source = "BUS"
        channel.burst_state = channel.output = True
        client.trigger()
        assert client.check_errors() == []
        assert (channel.amplitude, channel.arb_srate, channel.output) == (2, 1e6, True)
    (played,) = sim.played
    assert (played.channel, played.cycles, played.sample_rate_hz) == (1, 1, 1e6)
    assert played.volts == pytest.approx(codes / 32767)


@pytest.mark.parametrize(("model", "bits"), [("AWG5208", 15), ("AWG70002A", 9)])
def test_qcodes_uploads_to_a_tektronix(simulator, model, bits):
    from qcodes.instrument_drivers import tektronix

    sim, marker = simulator(model), np.arange(2400) < 100
    client = getattr(tektronix, "Tektronix" + model)("awg", sim.resource, visalib="@py")
    with contextlib.closing(client):
        client.sendWFMXFile(client.makeWFMXFile(np.array([0.2 * SHAPE, marker]), 0.4), "shape.wfmx")
        client.loadWFMXFile("shape.wfmx")
        assert client.waveformList == ["shape"]
        client.sample_rate(1e7)
        client.ch2.awg_amplitude(0.4)
        client.ch2.resolution(bits)
        client.ch2.marker1_high(1.2)
        client.ch2.setWaveform("shape")
        client.write("SOUR2:RMOD TRIG")
        client.ch2.state(1)
        client.play()
        assert client.run_state() == "Waiting for trigger"
        client.force_triggerA()
        assert client.ask("SYST:ERR?") == '0,"No error"'
    (played,) = sim.played
    assert (played.channel, played.cycles, played.sample_rate_hz) == (2, 1, 1e7)
    assert played.volts == pytest.approx(0.2 * SHAPE, abs=0.21 / 2**bits)
    assert np.array_equal(played.markers, marker)


def test_rssmbv_uploads_to_a_vector_generator(simulator, tmp_path):
    from RsSmbv import RsSmbv, enums

    sim, i, q = simulator("smbv100b"), 0.6 * SHAPE, 0.3 * SHAPE[::-1]
    local, remote = str(tmp_path / "shape.wv"), "/var/user/shape.wv"
    with contextlib.closing(RsSmbv(sim.resource, options="SelectVisa=socket")) as client:
        client.arb_files.create_waveform_file_from_samples(
            list(i), list(q), local, clock_freq=2e6, auto_scale=False
        )
        client.arb_files.send_waveform_file_to_instrument(local, remote)
        arb = client.source.bb.arbitrary
        arb.waveform.set_select(remote)
        arb.trigger.set_sequence(enums.DmTrigMode.SINGle)
        arb.set_state(True)
        client.source.frequency.fixed.set_value(125.7e6)
        client.source.power.level.immediate.set_amplitude(-10)
        client.output.state.set_value(True)
        arb.trigger.execute.set()
        assert arb.waveform.catalog.get_value() == ["shape"]
        arb.waveform.delete(remote)
    (played,) = sim.played
    assert (played.cycles, played.sample_rate_hz, played.carrier_hz) == (1, 2e6, 125.7e6)
    # The file declares its true RMS, so -10 dBm, or 0.1 V peak, is the RMS of the envelope.
    envelope = i + 1j * q
    assert played.volts == pytest.approx(
        0.1 * envelope / np.sqrt(np.mean(abs(envelope) ** 2)), abs=1e-4
    )


def test_the_vendors_reader_reads_the_file_that_a_run_uploads(bench, tmp_path):
    from RsWaveform import RsWaveform

    rig = bench("rohde-schwarz")
    result = rig.run()
    with pyvisa.ResourceManager("@py").open_resource(rig.leader.resource, **LINES) as line:
        file = line.query_binary_values("MMEM:DATA? 'softspin.wv'", "B", container=bytes)
        volts = line.query_binary_values("SIM:PLAY1:DATA?", container=np.array).copy().view("<c8")
    (tmp_path / "run.wv").write_bytes(file)
    read = RsWaveform(file=str(tmp_path / "run.wv"))
    assert read.meta[0]["clock"] == result.sample_rate_hz
    assert 0.1 * read.data[0] == pytest.approx(volts, abs=1e-4)
