"""`softspin synth`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from softspin.cli.options import GateRequest, JsonFlag, gate_command
from softspin.cli.output import (
    print_cautions,
    print_json,
    print_rows,
    progress_bar,
    schedule_rows,
)
from softspin.config.presets import load_system
from softspin.config.progress import Progress
from softspin.synth.schedule import Schedule
from softspin.synth.schedule_file import save_schedule
from softspin.synth.synthesis import synthesize


@gate_command
def synth(
    request: GateRequest,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the schedule as JSON.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find exact pulses for a gate."""
    with progress_bar() as progress:
        schedule = _schedule(request, progress)
    if output:
        save_schedule(schedule, output)
    if as_json:
        print_json(schedule.to_dict())
    else:
        print_rows(schedule_rows(schedule) + ([("Saved", str(output))] if output else []))
    print_cautions(schedule.notes, schedule.warnings)


def _schedule(request: GateRequest, progress: Progress) -> Schedule:
    """With options, a saved schedule gives its gate and its system to a new search."""
    saved = request.saved() if request.given() else None
    if saved is None:
        return request.schedule(progress)
    system = load_system(request.system or saved.system, max_rf_hz=request.max_rf)
    keywords = replace(request, frame=request.frame or saved.frame).keywords()
    return synthesize(saved.target, system, **keywords, progress=progress)
