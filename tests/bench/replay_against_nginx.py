#!/usr/bin/env python3
"""Plays a log through real nginx caches on this machine, and compares that with replay's forecast.

Fails if the share of requests that reach the origin is off by more than three points.
"""

import argparse
import contextlib
import dataclasses
import sys
import tempfile
import time
from pathlib import Path

from replaying import BUILD, replay

from demo_fleet import nginx, workload
from demo_fleet.fleet import LEAST_CACHE_OBJECTS, Fleet

MOST_POINTS_OFF = 3
FLEET_INTERVAL = "10ms"


def play(paths, options, build):
    """Returns the counts under replay's names, the requests a second, and the objects a cache."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="digestd-bench-")))
        folder.chmod(0o755)
        fleet = Fleet(stack, folder, build, options.cache_objects, options.nodes)
        start = time.monotonic()
        counts = dataclasses.astuple(fleet.play(paths))
        rate = round(len(paths) / (time.monotonic() - start))
        held = max(len(nginx.fresh_keys(node.cache_folder)) for node in fleet.nodes)
    return dict(zip(("origin", "local_hits", "sibling_hits", "writes"), counts)), rate, held


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("--nodes", type=int, default=8)
    parser.add_argument("--cache-objects", type=int, default=256,
                        help=f"roughly, and at least {LEAST_CACHE_OBJECTS}")
    options = parser.parse_args()
    options.cache_objects = max(options.cache_objects, LEAST_CACHE_OBJECTS)

    paths = workload.read(options.log).paths
    worst = 0
    for policy, build in ("isolated", None), ("digestd", BUILD):
        # nginx can be sized only roughly, so the forecast is for the size that it turned out.
        real, rate, held = play(paths, options, build)
        forecast = replay(options.log, options.nodes, held, "--capacity", options.cache_objects,
                          "--rate", rate, "--delay", FLEET_INTERVAL)
        assert forecast["requests"] == len(paths), "the two sides read the log differently"
        print(f"{policy}: {held:,} objects a cache, {rate:,} requests a second\n"
              f"{'nginx':>24}{'replay':>8}")
        for measure, count in forecast["policies"][policy].items():
            print(f"  {measure:14}{real[measure] / len(paths):8.1%}{count / len(paths):8.1%}",
                  flush=True)
        worst = max(worst, abs(real["origin"] - forecast["policies"][policy]["origin"]))
    points = 100 * worst / len(paths)
    print(f"Origin fetches are predicted to within {points:.1f} points.")
    return points > MOST_POINTS_OFF


if __name__ == "__main__":
    sys.exit(main())
