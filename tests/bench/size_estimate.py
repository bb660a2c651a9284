#!/usr/bin/env python3
"""Compares "digestctl size" with a full node's resident memory and its traffic from one peer.

    DIGESTD_BUILD=build/default tests/bench/size_estimate.py [CAPACITY [PEERS]]
"""

import json
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "fleet"))
from rig import Stage, built, numbered_urls, run  # noqa: E402

BATCH = 50000
STORES_PER_SECOND = 100
SECONDS = 10


def batches(label, count):
    for start in range(0, count, BATCH):
        yield numbered_urls(f"{label}/{start}", min(BATCH, count - start))


def fill(node, capacity):
    """Holdings, and both generations of sightings and of departures."""
    for urls in batches(f"{node.name}/gone", capacity * 9 // 10):
        node.count_admitted(urls)
        node.add(urls)
        node.remove(urls)
    for urls in batches(f"{node.name}/held", capacity):
        node.add(urls)


def memory(a, b, capacity, peers):
    """One real peer stands for all of them, under as many names."""
    a.reload(**{f"peer b{number}": {"url": b.peer_url} for number in range(1, peers)})
    while len(a.peers_up()) < peers:
        time.sleep(0.1)
    most = 0
    for urls in batches("b/held", capacity // 2):
        a.count_admitted(urls)
        most = max(most, a.resident_bytes())
    return most


def traffic(a, b):
    """Each store comes with three sightings and an eviction."""
    before, started = a.peers()["b"]["bytes_received"], time.monotonic()
    evicted = numbered_urls("b/held/0", STORES_PER_SECOND * SECONDS)
    for number, old in enumerate(evicted):
        time.sleep(max(0, started + number / STORES_PER_SECOND - time.monotonic()))
        new, once = numbered_urls(f"new/{number}", 2)
        b.count_admitted([new, once, new])
        b.remove(old)
        b.add(new)
    return (a.peers()["b"]["bytes_received"] - before) / (time.monotonic() - started)


def main(capacity=1000000, peers=8):
    estimate = json.loads(run(built("digestctl"), "size", "--json", "--capacity", capacity,
                              "--peers", peers, "--stores", STORES_PER_SECOND).stdout)
    stage = Stage().open()
    a, b = stage.fleet("a", "b", capacity=capacity, proxy="127.0.0.1:1")
    fill(a, capacity)
    fill(b, capacity)
    for name, estimated, measured in [
        ("memory", estimate["memory_bytes"]["total"], memory(a, b, capacity, peers)),
        ("updates/s", estimate["update_bytes_per_second"], traffic(a, b)),
    ]:
        print(f"{name}: estimated {estimated:,} B, measured {measured:,.0f} B, "
              f"ratio {estimated / measured:.2f}")
    stage.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
