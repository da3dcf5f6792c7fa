"""GATE for `softspin report` and `softspin plot`, where it may also be an archived run."""

from pathlib import Path

from softspin.cli.options import GateRequest
from softspin.config.errors import SoftspinError
from softspin.config.progress import Progress
from softspin.schedule_source import archived_schedule
from softspin.synth.schedule import Schedule


def requested_schedule(request: GateRequest, progress: Progress) -> Schedule:
    """The schedule for GATE, which may also be an archived run."""
    archived = archived_schedule(Path(request.gate))
    if archived is None:
        return request.schedule(progress)
    if request.given():
        raise SoftspinError(
            f"{request.gate} is an archived run, so {', '.join(request.given())} cannot apply to "
            "it. Leave that out."
        )
    return archived
