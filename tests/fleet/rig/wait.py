"""Waiting on conditions. The deadline is only ever reached by a test that fails."""

import inspect
import reprlib
import time

DEADLINE_S = 60


def _poll(probe, accept, timeout):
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


def _describe(function):
    try:
        return inspect.getsource(function).strip()
    except (OSError, TypeError):
        return repr(function)


def wait_until(condition, what=None, timeout=DEADLINE_S):
    """Returns the first true value of condition()."""
    met, value = _poll(condition, bool, timeout)
    if not met:
        raise AssertionError(f"waited {timeout} s for {what or _describe(condition)}")
    return value


def wait_for(expected, probe, timeout=DEADLINE_S):
    """Waits until probe() equals expected; a failure shows what it was instead."""
    met, value = _poll(probe, lambda value: value == expected, timeout)
    if not met:
        raise AssertionError(
            f"waited {timeout} s for {reprlib.repr(expected)}, still {reprlib.repr(value)}")


def stays(expected, probe, seconds):
    """For what must not happen by itself: probe() equals expected throughout that time."""
    changed, value = _poll(probe, lambda value: value != expected, seconds)
    if changed:
        raise AssertionError(f"{_describe(probe)} changed to {reprlib.repr(value)}")
