"""Running the command line in this process."""

import contextlib
import io
from typing import NamedTuple

import pytest

from softspin.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


def softspin_command(*arguments):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as stop,
    ):
        main([str(argument) for argument in arguments])
    return Result(stop.value.code or 0, out.getvalue(), err.getvalue())
