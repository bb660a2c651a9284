"""Child processes that are always stopped, with their children."""

import contextlib
import os
import re
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from .wait import DEADLINE_S, wait_until


def environment(additions: Mapping[str, object] | None = None) -> dict[str, str]:
    """This process's environment without anything that would send a child's traffic elsewhere."""
    kept = {name: value for name, value in os.environ.items()
            if not name.lower().endswith("_proxy") and name != "NOTIFY_SOCKET"}
    return kept | {name: str(value) for name, value in (additions or {}).items()}


def _group_is_alive(group: int) -> bool:
    """Zombies do not count: in a container, nobody may ever collect them."""
    for process in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError):
            if os.getpgid(int(process)) == group:
                status = Path(f"/proc/{process}/status").read_text()
                if "State:\tZ" not in status or "Threads:\t1\n" not in status:
                    return True
    return False


class Process:
    """A program in a process group of its own. The output of all its runs goes to one log.

    start() returns once ready(), if given, is true. Other options are those of subprocess.Popen.
    """

    def __init__(self, name: str, command: Sequence[object], log_path: Path,
                 ready: Callable[[], object] | None = None,
                 env: Mapping[str, object] | None = None, **options: Any) -> None:
        self.name = name
        self.command = command
        self.log_path = Path(log_path)
        self._ready = ready
        self._options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "env": environment(env),
                                         **options}
        self._child: subprocess.Popen[bytes] | None = None
        self.log_path.touch()

    @property
    def _started(self) -> subprocess.Popen[bytes]:
        assert self._child is not None, f"{self.name} has not been started"
        return self._child

    @property
    def pid(self) -> int:
        return self._started.pid

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def log(self) -> str:
        return self.log_path.read_text(encoding="utf-8", errors="backslashreplace")

    def start(self, wait: bool = True) -> Self:
        assert self._child is None, f"{self.name} has not been stopped"
        with self.log_path.open("ab") as log:
            self._child = subprocess.Popen([str(word) for word in self.command], stdout=log,
                                           stderr=log, start_new_session=True, **self._options)
        return self.wait_ready() if wait else self

    def wait_ready(self) -> Self:
        if self._ready:
            ready = self._ready
            wait_until(lambda: not self.running or ready(), f"{self.name} to be ready")
            if not self.running:
                raise AssertionError(f"{self.name} exited with {self.wait_exit()} as it started")
        return self

    def wait_log(self, text: str, count: int = 1) -> None:
        wait_until(lambda: self.log.count(text) >= count, f"{self.name} to log {text!r}")

    def wait_exit(self) -> int:
        """Waits for the program to end, kills what it left behind, and returns its exit status."""
        try:
            return self._started.wait(DEADLINE_S)
        finally:
            self._signal_group(signal.SIGKILL)
            group = self._started.pid
            self._started.wait()
            self._child = None
            # Until then a child may hold a port that the next start needs.
            wait_until(lambda: not _group_is_alive(group), f"the children of {self.name} to end")

    def signal(self, number: int) -> None:
        """Signals the first process only."""
        self._started.send_signal(number)

    def pause(self) -> None:
        """Hangs the whole group, and returns once the first process has stopped."""
        self._signal_group(signal.SIGSTOP)
        wait_until(lambda: self._status("State") == "T", f"{self.name} to hang")

    def unpause(self) -> None:
        self._signal_group(signal.SIGCONT)

    def reload(self) -> None:
        self.signal(signal.SIGHUP)

    def kill(self) -> None:
        """kill -9, for the whole group."""
        self._signal_group(signal.SIGKILL)
        self.wait_exit()

    def stop(self) -> int | None:
        """Sends SIGTERM and returns the exit status, or None if there was nothing to stop."""
        if self._child is None:
            return None
        self.unpause()
        self.signal(signal.SIGTERM)
        return self.wait_exit()

    def restart(self) -> Self:
        self.stop()
        return self.start()

    def resident_bytes(self) -> int:
        return int(self._status("VmRSS")) * 1024

    def _status(self, field: str) -> str:
        text = Path(f"/proc/{self.pid}/status").read_text()
        return str(re.findall(rf"^{field}:\s*(\S+)", text, re.MULTILINE)[0])

    def _signal_group(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, number)
