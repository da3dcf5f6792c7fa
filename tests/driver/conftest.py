"""Labs of simulators that a test can look into, and the gate that their volts perform."""

import contextlib
import functools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import softspin
from softspin.config.lab_file import load_lab, parse_lab
from softspin.driver.simulators import Simulator
from softspin.driver.simulators.fixture import simulator  # noqa: F401

from reference import ZZ, infidelity, on_spin, qutip

EXAMPLES = Path(__file__).parents[2] / "examples" / "labs"
FAMILIES = ("awg5200", "awg70000", "trueform", "rohde-schwarz", "33250a")


@functools.cache
def compact(gate="cnot", system="chloroform", **options):
    return softspin.synthesize(gate, system, method="compact", **options)


def example_lab(family):
    return load_lab(EXAMPLES / f"{family}.toml")


def written_lab(models, channels, extra="", top="", level="0.4 Vpp", nutation="500 Hz"):
    """A lab with the spins on the first and the last model, and `extra` keys in both."""
    names = ["a", "b"][: len(models)]
    text = top + "".join(
        f'\n[instrument.{name}]\nresource = "simulator"\nmodel = "{model}"\n'
        for name, model in zip(names, models, strict=True)
    )
    for name, own in zip((names[0], names[-1]), channels, strict=True):
        text += f'[[spin]]\ninstrument = "{name}"\nchannels = {own}\nlevel = "{level}"\n'
        text += f'nutation = "{nutation}"\nmax_level = "3 Vpp"\n{extra}\n'
    return parse_lab(text, "lab")


class Bench(contextlib.ExitStack):
    """Simulators that softspin takes for hardware, cabled as a lab says."""

    compact = staticmethod(compact)

    def __init__(self, lab, folder, timeout_s=5.0, reading="dac", **changes):
        super().__init__()
        lab = example_lab(lab) if isinstance(lab, str) else lab
        self.folder = folder
        self.sims = [
            self.enter_context(Simulator(each.model, amplitude_reading=reading))
            for each in lab.instruments
        ]
        self.leader = self.sims[0]
        for follower in self.sims[1:]:
            self.leader.cable_to(follower)
        instruments = tuple(
            replace(each, resource=sim.resource, timeout_s=timeout_s, baud_rate=115_200)
            for each, sim in zip(lab.instruments, self.sims, strict=True)
        )
        self.lab = replace(lab, instruments=instruments, **changes)
        self.schedule = compact("cnot", lab.system or "chloroform")

    def run(self, schedule=None, **options):
        return softspin.run(schedule or self.schedule, self.lab, self.folder, **options)

    @property
    def outputs_on(self):
        return [channel for sim in self.sims for channel in sim.outputs_on]

    @property
    def played(self):
        return [playback for sim in self.sims for playback in sim.played]

    @property
    def commands(self):
        return [command for sim in self.sims for command in sim.commands]

    def last_played(self, index):
        """The last playback of each of a spin's channels."""
        feed = self.lab.feeds[index]
        sim = self.sims[[each.name for each in self.lab.instruments].index(feed.instrument)]
        latest = {playback.channel: playback for playback in sim.played}
        return [latest[channel] for channel in feed.channels]

    def infidelity(self, schedule=None):
        """Of the last volts played. It uses the lab's numbers, and none of softspin's physics."""
        schedule = schedule or self.schedule
        larmors = [spin.larmor_hz for spin in schedule.system.spins]
        rate_hz = self.last_played(0)[0].sample_rate_hz
        fields = np.column_stack([self._field_hz(k, larmors) for k in (0, 1)])
        drift = math.pi * schedule.system.j_hz / 2 * ZZ.full()
        rows = np.flatnonzero(np.r_[True, np.diff(fields, axis=0).any(axis=1)])
        hamiltonians = drift + math.pi * sum(
            part(fields[rows, k])[:, None, None] * on_spin(k + 1, pauli).full()
            for k in (0, 1)
            for part, pauli in ((np.real, qutip.sigmax()), (np.imag, qutip.sigmay()))
        )
        energies, vectors = np.linalg.eigh(hamiltonians)
        times = np.diff(rows, append=len(fields))[:, None] / rate_hz
        steps = (vectors * np.exp(-1j * energies * times)[:, None, :]) @ vectors.conj().mT
        gate = functools.reduce(lambda gate, step: step @ gate, steps)
        rewind = np.diag(np.exp(1j * np.diag(drift) * _MARGIN / rate_hz))
        return infidelity(schedule.target, rewind @ gate @ rewind)

    def _field_hz(self, index, larmors):
        feed, playbacks = self.lab.feeds[index], self.last_played(index)
        assert all(playback.cycles == 1 for playback in playbacks)
        rate_hz, volts = playbacks[0].sample_rate_hz, playbacks[0].volts.astype(complex)
        is_real = len(playbacks) == 1 and not playbacks[0].carrier_hz
        if len(playbacks) == 2:
            volts += 1j * playbacks[1].volts
        own_hz = playbacks[0].carrier_hz or feed.oscillator_hz
        offset_hz = abs(larmors[index]) - (own_hz or (0 if is_real else abs(larmors[index])))
        # Each held sample, averaged over its time in the spin's rotating frame.
        middles = (np.arange(len(volts)) + 0.5) / rate_hz
        volts *= np.exp(-2j * np.pi * offset_hz * middles) * np.sinc(offset_hz / rate_hz)
        volts = np.pad(volts * np.exp(-1j * feed.phase_offset_rad) * (1 + is_real), _MARGIN)
        gaps = [2 * abs(offset_hz)] * is_real + [
            abs(abs(larmors[0]) - abs(larmors[1]))
        ] * self.lab.shared
        if gaps:  # keep only what is near resonance
            hertz = np.fft.fftfreq(len(volts), 1 / rate_hz)
            volts = np.fft.ifft(np.fft.fft(volts) * np.exp(-((hertz / (0.6 * min(gaps))) ** 8)))
        sense = feed.phase_sense or np.sign(larmors[index])
        return feed.hz_per_volt * (volts if sense > 0 else volts.conj())


_MARGIN = 300
"""Samples before and after the record, for the tails of the filter."""


@pytest.fixture
def bench(tmp_path):
    """A function from a family or a lab to a `Bench`. Each is closed after the test."""
    with contextlib.ExitStack() as stack:
        yield lambda lab="awg5200", **options: stack.enter_context(Bench(lab, tmp_path, **options))


@pytest.fixture
def make_lab():
    return written_lab


@pytest.fixture
def gate():
    return compact


@pytest.fixture(params=FAMILIES)
def family(request):
    return request.param
