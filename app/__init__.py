"""Exact, bounded-amplitude RF pulses for any gate on two coupled spins.

The names in `__all__` are the public interface, with `softspin.driver.simulators`. Everything else
in the subpackages may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from softspin.config.errors import SoftspinError, SoftspinWarning
from softspin.config.presets import load_system
from softspin.config.system import Spin, SpinSystem
from softspin.config.version import VERSION as __version__
from softspin.decompositions import cartan, givens
from softspin.synth.cartan import Cartan
from softspin.synth.givens import Givens
from softspin.synth.schedule import Drive, Robustness, Schedule, Segment
from softspin.synth.schedule_file import load_schedule, save_schedule
from softspin.synth.su2 import CayleyKlein, Euler, cayley_klein, euler
from softspin.synth.synthesis import synthesize

# These need h5py, pyvisa, pydantic or matplotlib, so they are imported on first use.
_LAZY = {
    "Batch": "softspin.batch_store",
    "BudgetRow": "softspin.budget",
    "ErrorBudget": "softspin.budget",
    "Export": "softspin.waveforms.export",
    "Run": "softspin.driver.archive",
    "RunError": "softspin.driver.run",
    "Verification": "softspin.verification",
    "error_budget": "softspin.budget",
    "export": "softspin.waveforms.export",
    "load_batch": "softspin.batch_store",
    "load_run": "softspin.driver.archive",
    "plot": "softspin.plots",
    "replay": "softspin.driver.run",
    "run": "softspin.driver.run",
    "synthesize_many": "softspin.batch",
    "verify": "softspin.verification",
}

if TYPE_CHECKING:
    from softspin.batch import synthesize_many
    from softspin.batch_store import Batch, load_batch
    from softspin.budget import BudgetRow, ErrorBudget, error_budget
    from softspin.driver.archive import Run, load_run
    from softspin.driver.run import RunError, replay, run
    from softspin.plots import plot
    from softspin.verification import Verification, verify
    from softspin.waveforms.export import Export, export

__all__ = [
    "Batch",
    "BudgetRow",
    "Cartan",
    "CayleyKlein",
    "Drive",
    "ErrorBudget",
    "Euler",
    "Export",
    "Givens",
    "Robustness",
    "Run",
    "RunError",
    "Schedule",
    "Segment",
    "SoftspinError",
    "SoftspinWarning",
    "Spin",
    "SpinSystem",
    "Verification",
    "__version__",
    "cartan",
    "cayley_klein",
    "error_budget",
    "euler",
    "export",
    "givens",
    "load_batch",
    "load_run",
    "load_schedule",
    "load_system",
    "plot",
    "replay",
    "run",
    "save_schedule",
    "synthesize",
    "synthesize_many",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'softspin' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
