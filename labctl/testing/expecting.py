"""Test helpers for the conformance suites, which are shipped and so cannot import pytest."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from labctl.sim.twin import Fault

LINK_FAULTS: tuple[Fault, ...] = ("late", "split", "truncated", "garbled", "dropped")


@contextmanager
def raises(kind: type[BaseException], pattern: str = "") -> Iterator[None]:
    """Fail unless the block raises ``kind`` with a message that matches."""
    try:
        yield
    except kind as error:
        assert re.search(pattern, str(error)), f"'{error}' does not say '{pattern}'"
    else:
        raise AssertionError(f"no {kind.__name__} was raised")


def interrupt() -> None:
    """Simulate Ctrl-C."""
    raise KeyboardInterrupt
