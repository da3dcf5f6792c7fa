"""Exact, bounded-amplitude RF pulses for any gate on two coupled spins.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from softspin.config.errors import SoftspinError, SoftspinWarning
from softspin.config.presets import load_system
from softspin.config.system import Spin, SpinSystem
from softspin.config.version import VERSION as __version__
from softspin.synth.schedule import Drive, Schedule, Segment
from softspin.synth.schedule_file import load_schedule, save_schedule
from softspin.synth.synthesis import synthesize

# These need h5py, pyvisa, pydantic or matplotlib, so they are imported on first use.
_LAZY = {
    "error_budget": "softspin.budget",
    "export": "softspin.waveforms.export",
    "load_run": "softspin.driver.archive",
    "plot": "softspin.plots",
    "replay": "softspin.driver.run",
    "run": "softspin.driver.run",
    "verify": "softspin.verification",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'softspin' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)
