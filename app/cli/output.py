"""What the commands print: summaries, JSON, cautions and progress."""

import contextlib
import json
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from softspin.config.progress import Progress, no_progress
from softspin.config.units import format_frequency, format_time
from softspin.synth.schedule import Schedule

_QUIET_S = 0.5
"""A job shorter than this shows no bar."""

Rows = list[tuple[str, str]]


def print_json(content: Mapping[str, Any]) -> None:
    """Print one JSON object, in ASCII so that any console takes it."""
    print(json.dumps(content, allow_nan=False))


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Print labels and their values in two columns."""
    table = list(rows)
    width = max((len(label) for label, _ in table), default=0)
    for label, text in table:
        print(f"{label:<{width}}  {text}".rstrip())


def print_cautions(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    """Print notes and warnings on standard error, which keeps them out of `--json`."""
    sys.stdout.flush()
    for kind, texts in (("Note", notes), ("Warning", warnings)):
        for text in dict.fromkeys(texts):
            print(f"{kind}: {text}", file=sys.stderr)


def schedule_rows(schedule: Schedule) -> Rows:
    """The summary of a schedule."""
    system = schedule.system
    nuclei = [spin.nucleus for spin in system.spins]
    manner = "spins driven together" if schedule.simultaneous else "one spin at a time"
    peaks = (
        f"{nucleus} {format_frequency(peak_hz)} of {format_frequency(bound_hz)}"
        for nucleus, peak_hz, bound_hz in zip(
            nuclei, schedule.peak_rf_hz, system.max_rf_hz, strict=True
        )
    )
    limit = format_time(schedule.speed_limit_s)
    rows = [
        ("System", f"{system.name} ({'-'.join(nuclei)}, J = {system.j_hz:g} Hz)".lstrip()),
        ("Method", f"{schedule.method}, {manner}, {schedule.frame} frame"),
        ("Duration", f"{format_time(schedule.duration_s)} (speed limit {limit})"),
        ("Pulses", f"{schedule.pulse_count} in {len(schedule.pulses)} segments"),
        ("Peak RF", ", ".join(peaks)),
        ("Infidelity", f"{schedule.infidelity:.1e} as designed, in the ideal model"),
    ]
    if box := schedule.robustness:
        rf = _one_or_two(f"{100 * fraction:g}%" for fraction in box.rf)
        offset = _one_or_two(map(format_frequency, box.offset_hz))
        rows.append(("Worst case", f"{box.worst_infidelity:.1e} within {rf} RF, {offset} offset"))
    return rows


def _one_or_two(texts: Iterable[str]) -> str:
    return " and ".join(dict.fromkeys(texts))


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a listener that draws a bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress as bars
    from rich.console import Console

    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar = display.add_task("")
    visible_from = time.monotonic() + _QUIET_S

    def report(task: str, done: float, total: float) -> None:
        display.update(bar, description=task, completed=done, total=total)
        if time.monotonic() > visible_from:
            display.start()

    try:
        yield report
    finally:
        if display.live.is_started:
            display.stop()
