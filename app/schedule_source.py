"""The schedule in whatever a user hands to `error_budget` or `plot`."""

import os
from pathlib import Path

from softspin.config.progress import Progress, no_progress
from softspin.synth.schedule import Schedule
from softspin.synth.schedule_file import find_schedule
from softspin.synth.synthesis import synthesize

ScheduleLike = object
"""A schedule, a run, the path of either, or anything that `synthesize` takes as a gate."""

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def archived_schedule(path: Path) -> Schedule | None:
    """The schedule of an archived run of any name, or None if there is no HDF5 file at `path`."""
    if not os.path.isfile(path):  # noqa: PTH113 never raises, even for a name that is too long
        return None
    try:
        with path.open("rb") as file:
            if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
                return None
    except OSError:
        return None
    from softspin.driver.archive import load_run  # h5py is slow to import

    return load_run(path).schedule


def as_schedule(source: ScheduleLike, progress: Progress = no_progress) -> Schedule:
    """The schedule that `source` is, holds or names. A gate gets one for the default system."""
    held = getattr(source, "schedule", source)
    if isinstance(held, Schedule):
        return held
    source = getattr(source, "archive", source)
    if isinstance(source, str | os.PathLike):
        path = Path(os.fsdecode(source))
        if saved := archived_schedule(path) or find_schedule(path):
            return saved
    return synthesize(source, progress=progress)
