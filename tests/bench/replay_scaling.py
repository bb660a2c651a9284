#!/usr/bin/env python3
"""Shows that replay's time follows a log's lines, and its memory the distinct URLs."""

import subprocess
import sys
import tempfile
from pathlib import Path

from replaying import built, common, zipf

LINES = 200_000

# A process starts with its parent's peak memory, so a small parent does the measuring.
MEASURE = """import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024, file=sys.stderr)
sys.exit(status != 0)"""


def measure(label, log, parts):
    with log.open("w") as file:
        file.writelines(map(common, parts))
    done = subprocess.run([sys.executable, "-S", "-c", MEASURE, built("digestctl"), "replay",
                           "--nodes", "8", "--cache-objects", "1k", log],
                          capture_output=True, check=True)
    seconds, memory = map(float, done.stderr.split())
    print(f"{label:34}{seconds:6.1f} s{memory / 1e6:6.0f} MB", flush=True)
    return seconds, memory


def main(log):
    once = zipf(LINES, 100_000)

    def ten_times(new_urls):
        for turn in range(10):
            yield (request._replace(second=request.second + turn * LINES // 10,
                                    url=f"{request.url}/{turn if new_urls else 0}")
                   for request in once)

    urls = len({request.url for request in once})
    seconds, memory = measure(f"{LINES:,} lines, {urls:,} URLs", log, [once])
    long_seconds, long_memory = measure("ten times the lines", log, ten_times(False))
    _, wide_memory = measure("ten times the lines and the URLs", log, ten_times(True))
    print(f"Ten times the lines: {long_seconds / seconds:.1f} times the time, "
          f"{long_memory / memory:.2f} times the memory. "
          f"Each further URL: {(wide_memory - long_memory) / (9 * urls):.0f} bytes.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "access.log")
