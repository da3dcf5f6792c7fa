"""HDF5: the schedule and both spins' samples, laid out as in a run's archive."""

from contextlib import ExitStack

from softspin.synth.schedule_file import schedule_to_json
from softspin.waveforms.clock import Clock
from softspin.waveforms.formats.base import Job, SampleFormat, Settings, SpinPaths, Trace, one_file
from softspin.waveforms.formats.binary import damaged, open_file, positive_number
from softspin.waveforms.formats.labels import printable

_ATTRIBUTES = ("sample_rate_hz", "full_scale_value", "full_scale_hz", "carrier_hz", "phase_sense")
_CHUNK_ROWS = 1 << 16


def _write(job: Job) -> Settings:
    import h5py

    with h5py.File(job.path(0), "w", locking=False) as file:
        file.attrs.update(format="softspin.waveforms", version=1, title=printable(job.title))
        file["schedule"] = schedule_to_json(job.record.schedule)
        for index, waveform in enumerate(job.record.waveforms):
            length, columns = waveform.samples.shape
            stored = file.create_dataset(
                f"waveforms/spin{index + 1}",
                (length, columns),
                "<f4",
                chunks=(min(length, _CHUNK_ROWS), columns),
                compression=1,
            )
            stored.attrs.update({key: getattr(waveform.calibration, key) for key in _ATTRIBUTES})
            done = 0
            for chunk in job.chunks(index):
                stored[done : done + len(chunk)] = chunk
                done += len(chunk)
    return [("Datasets", "/waveforms/spin1, /waveforms/spin2, /schedule")]


def _read(paths: SpinPaths, stack: ExitStack) -> list[Trace]:
    import h5py

    path, traces = paths[0][0], []
    file = stack.enter_context(h5py.File(open_file(path, stack), "r"))
    for key in ("waveforms/spin1", "waveforms/spin2"):
        stored = file.get(key)
        if not isinstance(stored, h5py.Dataset) or stored.external or stored.is_virtual:
            raise damaged(path, f"it does not hold the dataset {key}")
        if stored.shape[1:] not in ((1,), (2,)) or stored.dtype.kind not in "fi":
            raise damaged(path, f"its {key} is {stored.dtype} of shape {stored.shape}")
        rate_hz, value = (positive_number(stored.attrs.get(a), a, path) for a in _ATTRIBUTES[:2])
        traces.append(Trace(stored, rate_hz, value))
    return traces


FORMAT = SampleFormat(
    name="hdf5",
    clock=Clock(min_samples=16, name="an HDF5 file"),
    bytes_per_sample=16,
    layout=lambda name, quadrature: one_file(name, ".h5"),
    write=_write,
    read=_read,
)
