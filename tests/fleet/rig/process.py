"""Running a command to its end, and noticing what the sanitizers say."""

import re
import subprocess

from demo_fleet.process import environment
from demo_fleet.wait import DEADLINE_S

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")

# For a process whose memory is measured: AddressSanitizer would hold back what it frees.
PROMPT_FREE = {"ASAN_OPTIONS": "quarantine_size_mb=0:thread_local_quarantine_size_kb=0"}


def assert_no_sanitizer_report(name, output):
    if report := SANITIZER_REPORT.search(output):
        raise AssertionError(f"{name}: sanitizer report:\n{output[report.start():][:6000]}")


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
