"""Faults that can be injected into a simulated instrument."""

import math
from dataclasses import dataclass

from softspin.config.errors import SoftspinError, quoted, unknown_name

FAULT_KINDS = ("drop", "stall", "refuse", "full", "corrupt", "clamp")


@dataclass(frozen=True)
class Fault:
    """One thing that goes wrong, at the first command from `at` on that it can apply to.

    Attributes:
        kind: "drop" closes the connection after the command's header. "stall" stops reading
            there. "refuse" queues an error in place of the command. "full" refuses an upload for
            lack of memory. "corrupt" changes one uploaded sample. "clamp" halves a number, or
            ignores any other setting, and reports nothing.
        at: A count of the commands received before it, or a part of the command's header.
        seconds: How long a stall lasts, or a serial line stays dead after a drop.
        repeat: Whether it strikes every time, and not just once.
    """

    kind: str
    at: int | str = 0
    seconds: float = math.inf
    repeat: bool = False

    def __post_init__(self) -> None:
        if self.kind not in FAULT_KINDS:
            raise SoftspinError(unknown_name("fault", self.kind, FAULT_KINDS))
        if not self.seconds >= 0:
            raise SoftspinError(f"A fault cannot last {self.seconds} s. Give 0 or more.")

    def is_due(self, index: int, header: str) -> bool:
        """Whether it may strike command number `index`, counted from 0."""
        return index >= self.at if isinstance(self.at, int) else self.at.upper() in header


def parse_fault(text: str) -> Fault:
    """Parse KIND or KIND@AT, such as "drop@12" or "refuse@OUTP"."""
    kind, _, at = text.partition("@")
    if len(at) > 100:
        raise SoftspinError(f"The fault {quoted(text)} is too long. Write it like 'drop@12'.")
    return Fault(kind.strip().lower(), int(at) if at.isdecimal() else at or 0)
