"""A pytest plugin. Use it with `pytest_plugins = ["softspin.driver.simulators.fixture"]`."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import pytest

from softspin.driver.simulators.server import Simulator


@pytest.fixture
def simulator() -> Iterator[Callable[..., Simulator]]:
    """A function that starts a `Simulator` with its arguments. All are closed after the test."""
    with contextlib.ExitStack() as stack:

        def start(*arguments: Any, **options: Any) -> Simulator:
            return stack.enter_context(Simulator(*arguments, **options))

        yield start
