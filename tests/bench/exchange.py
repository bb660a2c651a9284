"""What keeping a fleet up to date costs, and how long it takes."""

import random
import statistics
import threading
import time

from measuring import MILLION, PROXY, cpu_seconds, hold, judge, note, settle, url
from rig import Client

INTERVAL_MS = 100
TICK_S = 0.05
ICP_QUERY_BYTES = 20 + 4 + len(url(0)) + 1
ICP_REPLY_BYTES = 20 + len(url(0)) + 1


class Traffic:
    """Misses at every node: half sibling hits, 40% first sightings, 10% stores with an eviction."""

    def __init__(self, stage, size, capacity):
        self.nodes = stage.fleet(*(f"n{size}-{index}" for index in range(size)), start=False,
                                 capacity=capacity, proxy=PROXY, interval=f"{INTERVAL_MS}ms")
        self.capacity = capacity
        for index, node in enumerate(self.nodes):
            hold(node.start(), index * capacity, (index + 1) * capacity - 1000)
        for node in self.nodes:
            node.wait_up(*self.nodes)
        settle(*self.nodes)
        self.chance = random.Random(1)
        self.fresh = iter(range(size * capacity, 10**12))
        self.evicted = 0

    def tick(self, misses):
        for index, node in enumerate(self.nodes):
            sibling = (index + 1) % len(self.nodes) * self.capacity + self.capacity // 2
            hits = [url(sibling + self.chance.randrange(self.capacity // 4))
                    for _ in range(misses // 2)]
            new = [url(next(self.fresh)) for _ in range(misses * 4 // 10)]
            stored = new[:misses // 10]
            node.count_admitted(hits + new + stored)
            node.add(stored)
            node.remove(url(index * self.capacity + self.evicted + n) for n in range(len(stored)))
        self.evicted += misses // 10

    def play(self, misses_a_tick, seconds, tick_s):
        """Returns the time that it really took."""
        start = time.monotonic()
        for tick in range(1, round(seconds / tick_s) + 1):
            if misses_a_tick:
                self.tick(misses_a_tick)
            time.sleep(max(0, start + tick * tick_s - time.monotonic()))
        return time.monotonic() - start

    def bytes_exchanged(self):
        return sum(listener["bytes_sent"] + listener["bytes_received"] for node in self.nodes
                   for listener in node.status()["listeners"] if listener["name"] == "peer")


def delays_ms(holder, asker, running):
    adding, asking = Client(holder.listen), Client(asker.listen)
    chance = random.Random(2)
    delays = []
    while running.is_alive():
        time.sleep(chance.uniform(0, INTERVAL_MS / 1000))
        marker = f"marker/{len(delays)}"
        start = time.monotonic()
        adding.post("/v1/add", marker).expect(200)
        while holder.name not in asking.post("/v1/lookup", marker).text:
            time.sleep(0.001)
        delays.append((time.monotonic() - start) * 1000)
    return delays


def against_icp(stage):
    traffic = Traffic(stage, 8, MILLION)
    before = traffic.bytes_exchanged()
    seconds = traffic.play(50, 10, TICK_S)
    misses = 8 * 10 * 1000
    note("misses a second at each node", f"{misses / 8 / seconds:.0f}")
    judge("bytes between 8 nodes, ICP", (traffic.bytes_exchanged() - before) / misses,
          7 * (ICP_QUERY_BYTES + ICP_REPLY_BYTES), "bytes a miss", most=0.1)

    running = threading.Thread(target=traffic.play, args=(50, 30, TICK_S))
    running.start()
    delays = delays_ms(*traffic.nodes[:2], running)
    judge("from an add to being named, 99th percentile, the interval",
          statistics.quantiles(delays, n=100)[-1], INTERVAL_MS, "ms", most=2.5)
    note("its median", f"{statistics.median(delays):.0f} ms over {len(delays)} adds")


def as_the_fleet_grows(stage):
    for size in 8, 16, 32, 64:
        traffic = Traffic(stage, size, 100_000)
        for label, misses_a_tick in ("idle", 0), ("at 50 misses a second", 10):
            cpu = sum(map(cpu_seconds, traffic.nodes))
            seconds = traffic.play(misses_a_tick, 6, 0.2)
            cpu = sum(map(cpu_seconds, traffic.nodes)) - cpu
            before = traffic.bytes_exchanged()
            byte_seconds = traffic.play(misses_a_tick, 4, 0.2)
            rate = (traffic.bytes_exchanged() - before) / size / byte_seconds
            note(f"a node among {size}, {label}",
                 f"{cpu / size / seconds:.2%} of a core, {rate / 1000:.1f} kB/s sent")
            if seconds > 6.5:
                note("too slow to keep that rate; the share of it played", f"{6 / seconds:.0%}")
        note(f"a node among {size}", f"{traffic.nodes[0].resident_bytes() / 1e6:.0f} MB")
        for node in traffic.nodes:
            node.stop()
