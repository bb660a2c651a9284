"""Child processes that are always stopped, with their children."""

import contextlib
import os
import re
import signal
import subprocess
from pathlib import Path

from .wait import DEADLINE_S, wait_until

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")

# For a process whose memory is measured: AddressSanitizer would hold back what it frees.
PROMPT_FREE = {"ASAN_OPTIONS": "quarantine_size_mb=0:thread_local_quarantine_size_kb=0"}


def assert_no_sanitizer_report(name, output):
    if report := SANITIZER_REPORT.search(output):
        raise AssertionError(f"{name}: sanitizer report:\n{output[report.start():][:6000]}")


def environment(additions=None):
    """This process's environment without anything that would send a child's traffic elsewhere."""
    kept = {name: value for name, value in os.environ.items()
            if not name.lower().endswith("_proxy") and name != "NOTIFY_SOCKET"}
    return kept | {name: str(value) for name, value in (additions or {}).items()}


def run(*command, input="", check=True, env=None, timeout=DEADLINE_S, **options):
    """Runs a command to its end and returns its CompletedProcess, with the output as text."""
    done = subprocess.run([str(word) for word in command], input=input, capture_output=True,
                          encoding="utf-8", errors="surrogateescape", env=environment(env),
                          timeout=timeout, **options)
    assert_no_sanitizer_report(command[0], done.stderr)
    if check and done.returncode != 0:
        raise AssertionError(f"{done.args} exited with {done.returncode}:\n"
                             f"{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done


class Process:
    """A program in a process group of its own. The output of all its runs goes to one log.

    start() returns once ready(), if given, is true. Other options are those of subprocess.Popen.
    """

    def __init__(self, name, command, log_path, ready=None, env=None, **options):
        self.name = name
        self.command = command
        self.log_path = Path(log_path)
        self._ready = ready
        self._options = {"stdin": subprocess.DEVNULL, "env": environment(env)} | options
        self._child = None
        self.log_path.touch()

    @property
    def pid(self):
        return self._child.pid

    @property
    def running(self):
        return self._child is not None and self._child.poll() is None

    @property
    def log(self):
        return self.log_path.read_text(encoding="utf-8", errors="backslashreplace")

    def start(self, wait=True):
        assert self._child is None, f"{self.name} has not been stopped"
        with self.log_path.open("ab") as log:
            self._child = subprocess.Popen([str(word) for word in self.command], stdout=log,
                                           stderr=log, start_new_session=True, **self._options)
        return self.wait_ready() if wait else self

    def wait_ready(self):
        if self._ready:
            wait_until(lambda: not self.running or self._ready(), f"{self.name} to be ready")
            if not self.running:
                raise AssertionError(f"{self.name} exited with {self.wait_exit()} as it started")
        return self

    def wait_log(self, text, count=1):
        wait_until(lambda: self.log.count(text) >= count, f"{self.name} to log {text!r}")

    def wait_exit(self):
        """Waits for the program to end, kills what it left behind, and returns its exit status."""
        try:
            return self._child.wait(DEADLINE_S)
        finally:
            self._signal_group(signal.SIGKILL)
            self._child.wait()
            self._child = None

    def signal(self, number):
        """Signals the first process only."""
        self._child.send_signal(number)

    def pause(self):
        """Hangs the whole group, and returns once the first process has stopped."""
        self._signal_group(signal.SIGSTOP)
        wait_until(lambda: self._status("State") == "T", f"{self.name} to hang")

    def unpause(self):
        self._signal_group(signal.SIGCONT)

    def reload(self):
        self.signal(signal.SIGHUP)

    def kill(self):
        """kill -9, for the whole group."""
        self._signal_group(signal.SIGKILL)
        self.wait_exit()

    def stop(self):
        """Sends SIGTERM and returns the exit status, or None if there was nothing to stop."""
        if self._child is None:
            return None
        self.unpause()
        self.signal(signal.SIGTERM)
        return self.wait_exit()

    def restart(self):
        self.stop()
        return self.start()

    def resident_bytes(self):
        return int(self._status("VmRSS")) * 1024

    def _status(self, field):
        text = Path(f"/proc/{self.pid}/status").read_text()
        return re.search(rf"^{field}:\s*(\S+)", text, re.MULTILINE)[1]

    def _signal_group(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, number)
