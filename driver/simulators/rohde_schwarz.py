"""Simulated Rohde & Schwarz SMBV100B and SMW200A, each with one RF path."""

import math
import posixpath
import re
from dataclasses import dataclass

import numpy as np

from softspin.driver.simulators.device import Device
from softspin.driver.simulators.playback import Array, Playback
from softspin.driver.simulators.scpi import ScpiError, block_reply
from softspin.driver.simulators.values import Call, Choice, Number, Switch

_MIN_SAMPLES = 512
_MAX_SAMPLES = 64 * 2**20
_DISK_BYTES = 1_000_000_000
_RATES = Number(400, 150e6)
_MARKERS = (1, 2, 3)
_SAMPLES_LOST_TO_SYNC = 16
"""How many samples "sync output to trigger" drops. The real number is not documented."""
_TAG = re.compile(rb"\s*\{([^:{}]{1,80}?)(?:-(\d{1,10}))?: ?")


@dataclass(frozen=True)
class _Wv:
    """A parsed .wv file."""

    tags: dict[str, str]
    pairs: Array
    rate_hz: float
    rms_below_db: float
    peak_below_db: float
    markers: Array


def _parse_wv(data: bytes) -> _Wv:
    tags: dict[str, str] = {}
    body = b""
    position = 0
    try:
        while tag := _TAG.match(data, position):
            end = tag.end() + int(tag[2]) if tag[2] else data.index(b"}", tag.end())
            if data[end : end + 1] != b"}":
                raise ScpiError(-232)
            if not tag[2]:
                tags[tag[1].decode("latin-1")] = data[tag.end() : end].decode("latin-1").strip()
            elif tag[1] == b"WAVEFORM":
                body = data[tag.end() + 1 : end]
            position = end + 1
        pairs = np.frombuffer(body, "<i2").reshape(-1, 2)
        if not (data.startswith(b"{TYPE:") and tags["TYPE"].startswith("SMU-WV") and len(pairs)):
            raise ScpiError(-232)
        rms, peak = map(float, tags.get("LEVEL OFFS", "0,0").split(","))
        if not max(abs(rms), abs(peak)) < 300:
            raise ScpiError(-232)
        return _Wv(tags, pairs, float(tags["CLOCK"]), rms, peak, _marker_bytes(tags, len(pairs)))
    except (KeyError, ValueError) as error:
        raise ScpiError(-232) from error


def _marker_bytes(tags: dict[str, str], length: int) -> Array:
    markers = np.zeros(length, np.uint8)
    for number in _MARKERS:
        entries = [e.split(":") for e in tags.get(f"MARKER LIST {number}", "").split(";") if e]
        changes = [(int(position), int(state)) for position, state in entries]
        for (start, state), (stop, _) in zip(changes, [*changes[1:], (length, 0)], strict=False):
            markers[start:stop] |= bool(state) << (number - 1)
    return markers


class VectorGenerator(Device):
    """An I/Q baseband generator with its own carrier."""

    def __init__(self, model: str) -> None:
        is_smw = model == "SMW200A"
        part, options = ("1412.0000K02", "B10,B13") if is_smw else ("1423.1003K02", "B103")
        prefixed = ",".join(f"{'SMW' if is_smw else 'SMBVB'}-{o}" for o in options.split(","))
        super().__init__(f"Rohde&Schwarz,{model},{part}/000001,5.30.305.44", prefixed, 1)
        self._files: dict[str, bytes] = {}
        self._folder = "/var/user"
        carriers = Number(100e3 if is_smw else 8e3, 3e9)
        signals = Choice("MARKA1 MARKA2 MARKA3 NONE")
        self.setting("output", "OUTPut#[:STATe]", Switch(), False)
        self.setting("output", "OUTPut:ALL[:STATe]", Switch(), False)
        self.setting("user signal", "OUTPut#:USER@:SIGNal", signals, "NONE")
        self.setting("direction", "OUTPut#:USER@:DIRection", Choice("INPut OUTPut UNUSed"), "OUTP")
        self.setting("carrier", "[SOURce#:]FREQuency[:CW][:FIXed]", carriers, 1e9)
        power = "[SOURce#:]POWer[:LEVel][:IMMediate][:AMPLitude]"
        self.setting("power", power, Number(-145, 18), -30.0)
        self.setting("power", "[SOURce#:]POWer:POWer", Number(-145, 18), -30.0)
        self.setting("modulator", "[SOURce#:]IQ:STATe", Switch(), False)
        self.setting("swap", "[SOURce#:]IQ:SWAP[:STATe]", Switch(), False)
        self.handle("[SOURce#:]POWer:PEP?", self._peak_power)
        self.handle("SYSTem:ERRor:STATic?", lambda call: self.no_error)
        self.handle("SYSTem:PRESet", lambda call: self.reset())
        self.handle("MMEMory:DATA[:UNPRotected]", lambda call: self._save(call, ""))
        self.handle("MMEMory:DATA?", lambda call: block_reply(self._files[self._file(call, "")]))
        self.handle("MMEMory:DELete", lambda call: self._delete(call, ""))
        self.handle("MMEMory:CDIRectory", self._change_folder)
        self.handle("MMEMory:CDIRectory?", lambda call: f'"{self._folder}"')
        self.handle("*TRG", lambda call: self._trigger("INT"))
        self._declare_baseband("[SOURce#:]BB:ARBitrary:")

    def _declare_baseband(self, arb: str) -> None:
        modes = Choice("AUTO RETRigger AAUTo ARETrigger SINGle")
        sources = Choice("INTernal EXTernal EGT1 EGT2 EGC1 EGC2 ELTRigger")
        shapes = Choice("UNCHanged RESTart PULSe PATTern RATio")
        self.setting("arb", arb + "STATe", Switch(), False, self._switch)
        self.setting("rate", arb + "CLOCk", _RATES, 1e6, self._restart)
        self.setting("mode", arb + "[TRIGger:]SEQuence", modes, "AUTO", self._rearm)
        self.setting("source", arb + "TRIGger:SOURce", sources, "INT")
        self.setting("unit", arb + "TRIGger:SLUNit", Choice("SEQuence SAMPle"), "SEQ")
        self.setting("length", arb + "TRIGger:SLENgth", Number(1, 2**32 - 1, whole=True), 1)
        self.setting("sync", arb + "TRIGger[:EXTernal]:SYNChronize:OUTPut", Switch(), True)
        self.setting("marker mode", arb + "TRIGger:OUTPut@:MODE", shapes, "UNCH")
        self.handle(arb + "TRIGger:EXECute", lambda call: self._trigger("INT"))
        self.handle(arb + "TRIGger:ARM:EXECute", self._disarm)
        self.handle(arb + "TRIGger:RMODe?", lambda call: "RUN" if self.is_playing(1) else "STOP")
        self.handle(arb + "WAVeform:DATA", lambda call: self._save(call, ".wv"))
        self.handle(arb + "WAVeform:SELect", self._select)
        self.handle(arb + "WAVeform:SELect?", lambda call: f'"{self.get("path") or ""}"')
        self.handle(arb + "WAVeform:POINts?", lambda call: len(self._selected().pairs))
        self.handle(arb + "WAVeform:DELete", lambda call: self._delete(call, ".wv"))
        self.handle(arb + "WAVeform:CATalog?", self._catalogue)
        self.handle(arb + "WAVeform:TAG?", self._tag)

    def report(self, error: ScpiError) -> None:
        if all(error.args != queued.args for queued in self.errors):
            super().report(error)

    def external_trigger(self) -> None:
        self._trigger("EXT")

    def free_run(self, channel: int) -> None:
        if not self.get("arb"):  # the bare carrier
            level = np.array([self._peak_volts(0)], complex)
            self.play(Playback(1, 1.0, 1, lambda: level, math.inf, self.get("carrier")))
        elif self.get("mode") in ("AUTO", "RETR"):
            self._start(0)

    def _trigger(self, source: str) -> None:
        if self.get("arb") and (self.get("source") == "INT") == (source == "INT"):
            self._start(_SAMPLES_LOST_TO_SYNC if source == "EXT" and self.get("sync") else 0)

    def _start(self, lost: int) -> None:
        wv = self._selected()
        repeats = math.ceil(_MIN_SAMPLES / len(wv.pairs))
        length, cycles = repeats * len(wv.pairs), math.inf
        if self.get("mode") == "SING":
            cycles = self.get("length")
            if self.get("unit") == "SAMP":
                length, cycles = (cycles, 1) if cycles <= length else (length, cycles / length)
        scale = self._peak_volts(wv.rms_below_db) / 32767

        i, q = wv.pairs.T[::-1] if self.get("swap") else wv.pairs.T

        def render() -> Array:
            volts: Array = np.tile((i + 1j * q) * scale, repeats)
            volts[:lost] = 0
            return volts

        routed = sum(
            1 << (n - 1)
            for n in _MARKERS
            if self.get("user signal", 1, n) == f"MARKA{n}"
            and self.get("marker mode", 1, n) == "UNCH"
        )
        markers = np.tile(wv.markers & routed, repeats) if routed else None
        self.play(
            Playback(1, self.get("rate"), length, render, cycles, self.get("carrier"), markers)
        )
        if markers is not None and markers[0] & 1:
            self.pulse_trigger_output()

    def _peak_volts(self, above_db: float) -> float:
        return math.sqrt(2 * 50 * 1e-3 * 10 ** ((self.get("power") + above_db) / 10))

    def _peak_power(self, call: Call) -> float:
        wv = self._selected() if self.get("arb") else None
        return float(self.get("power") + (wv.rms_below_db - wv.peak_below_db if wv else 0))

    def _selected(self) -> _Wv:
        wv: _Wv | None = self.get("waveform")
        if wv is None:
            raise ScpiError(-221, "Settings conflict;no waveform is selected")
        return wv

    def _switch(self, channel: int) -> None:
        self.halt([1])
        if self.get("arb") and self.get("waveform") is None:
            self.put("arb", False)
            self._selected()
        self.put("modulator", self.get("arb"))

    def _rearm(self, channel: int) -> None:
        self.halt([1])

    def _restart(self, channel: int) -> None:
        if self.get("arb") and self.is_playing(1):
            self._start(0)

    def _disarm(self, call: Call) -> None:
        if self.get("mode") in ("AAUT", "ARET"):
            self.halt([1])

    def _path(self, call: Call, extension: str) -> str:
        path = posixpath.normpath(posixpath.join(self._folder, call.text(0)))
        return path if path.endswith(extension) else path + extension

    def _file(self, call: Call, extension: str) -> str:
        if self._path(call, extension) not in self._files:
            raise ScpiError(-256)
        return self._path(call, extension)

    def _change_folder(self, call: Call) -> None:
        self._folder = self._path(call, "")

    def _delete(self, call: Call, extension: str) -> None:
        del self._files[self._file(call, extension)]

    def _catalogue(self, call: Call) -> str:
        places = (posixpath.split(path) for path in self._files if path.endswith(".wv"))
        return ",".join(name[:-3] for folder, name in places if folder == self._folder)

    def _save(self, call: Call, extension: str) -> None:
        path, data = self._path(call, extension), call.block()
        used = sum(len(old) for name, old in self._files.items() if name != path)
        if used + len(data) > _DISK_BYTES or self.take_fault("full"):
            raise ScpiError(-225)
        if len(data) > 1 and self.take_fault("corrupt"):
            data = data[:-2] + bytes([data[-2] ^ 0x40]) + data[-1:]  # the last sample's Q
        self._files[path] = data

    def _select(self, call: Call) -> None:
        path = self._file(call, ".wv")
        wv = _parse_wv(self._files[path])
        if len(wv.pairs) > _MAX_SAMPLES:
            raise ScpiError(-225)
        if not _RATES.low <= wv.rate_hz <= _RATES.high:
            raise ScpiError(-222)
        if not self.take_fault("clamp"):
            self.put("path", path)
            self.put("waveform", wv)
            self.put("rate", wv.rate_hz)
            self._restart(1)

    def _tag(self, call: Call) -> str:
        return '"' + self._selected().tags.get(call.text(0).upper(), "") + '"'
