"""Waiting on conditions. The deadline is only ever reached when something has failed."""

import inspect
import reprlib
import time
from collections.abc import Callable
from typing import TypeVar

DEADLINE_S = 60

T = TypeVar("T")


def _poll(probe: Callable[[], T], accept: Callable[[T], bool], timeout: float) -> tuple[bool, T]:
    """Returns whether a value of probe() was accepted in time, and the last value."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while True:
        value = probe()
        if accept(value):
            return True, value
        if time.monotonic() > deadline:
            return False, value
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)


def _describe(function: Callable[[], object]) -> str:
    try:
        return inspect.getsource(function).strip()
    except (OSError, TypeError):
        return repr(function)


def wait_until(condition: Callable[[], T], what: str | None = None,
               timeout: float = DEADLINE_S) -> T:
    """Returns the first true value of condition()."""
    met, value = _poll(condition, bool, timeout)
    if not met:
        raise AssertionError(f"waited {timeout} s for {what or _describe(condition)}")
    return value


def wait_for(expected: T, probe: Callable[[], T], timeout: float = DEADLINE_S) -> None:
    """Waits until probe() equals expected; a failure shows what it was instead."""
    met, value = _poll(probe, lambda value: value == expected, timeout)
    if not met:
        raise AssertionError(
            f"waited {timeout} s for {reprlib.repr(expected)}, still {reprlib.repr(value)}")


def stays(expected: T, probe: Callable[[], T], seconds: float) -> None:
    """For what must not happen by itself: probe() equals expected throughout that time."""
    changed, value = _poll(probe, lambda value: value != expected, seconds)
    if changed:
        raise AssertionError(f"{_describe(probe)} changed to {reprlib.repr(value)}")
