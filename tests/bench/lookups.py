"""Server CPU for a lookup, beside Redis and nginx."""

import os
import re
import statistics

from measuring import (BUILD, HERE, MILLION, PROXY, URL_FORMAT, Redis, cpu_seconds, hold, judge,
                       note, on_last_core, pin, require, settle, start_nginx)

ROUNDS = 7
CONNECTIONS = 32
PEERS = 8


def wrk(address, kind, held):
    """Loads the server for two seconds, and returns for how many URLs it answered."""
    output = on_last_core(require("wrk"), "-t1", f"-c{CONNECTIONS}", "-d2s", "-s",
                          HERE / "requests.lua", f"http://{address}/", "--", kind, URL_FORMAT, held,
                          int.from_bytes(os.urandom(3)))
    assert "Non-2xx" not in output and "Socket errors" not in output, output
    return int(re.search(r"(\d+) requests in", output)[1]) * (100 if kind == "list" else 1)


def microseconds_each(contestants):
    """Each is a server and a function that loads it. They take turns; returns their medians."""
    rounds = [[] for _ in contestants]
    for _ in range(ROUNDS):
        for results, (server, load) in zip(rounds, contestants):
            before = cpu_seconds(server)
            count = load()
            results.append((cpu_seconds(server) - before) / count * 1e6)
    return map(statistics.median, rounds)


def against_redis_and_nginx(stage):
    counter = stage.write("allocations", bytes(8))
    counted = {"env": {"LD_PRELOAD": BUILD / "tests/bench/count_allocations.so",
                       "ALLOCATIONS": counter}}
    names = [f"n{index}" for index in range(PEERS + 1)]
    *peers, node = nodes = stage.fleet(*names, proxy=PROXY, each={names[-1]: counted})
    for index, peer in enumerate(peers):
        hold(peer, index * MILLION, (index + 1) * MILLION)
    hold(node, 0, MILLION)
    redis = Redis(stage)
    redis.hold(0, MILLION)
    nginx, nginx_address = start_nginx(stage)
    settle(*nodes)
    assert [peer["urls"] for peer in node.status()["peers"]] == [MILLION] * PEERS

    # Left to follow the node, the peers would share its core and its load generator's.
    for peer in peers:
        peer.reload(**{f"peer {node.name}": None})
    held = PEERS * MILLION
    route, is_member, no_content, listed, are_members = microseconds_each([
        (pin(node), lambda: wrk(node.listen, "route", held)),
        (pin(redis.process), lambda: redis.ask(250_000, 1, MILLION, CONNECTIONS)),
        (pin(nginx), lambda: wrk(nginx_address, "route", held)),
        (node, lambda: wrk(node.listen, "list", held)),
        (redis.process, lambda: redis.ask(30_000, 100, MILLION, CONNECTIONS)),
    ])
    judge("/v1/route, Redis SISMEMBER", route, is_member, "µs", most=1.0)
    judge("/v1/route, nginx return 204", route, no_content, "µs", most=1.15)
    judge("POST /v1/lookup, Redis SMISMEMBER", listed, are_members, "µs a URL", most=0.5)

    before = int.from_bytes(counter.read_bytes(), "little")
    routes = wrk(node.listen, "route", held)
    allocations = int.from_bytes(counter.read_bytes(), "little") - before
    note("allocations in the whole daemon", f"{allocations:,} during {routes:,} routes")


def as_tables_grow(stage):
    contestants = []
    for millions in 1, 10:
        size = millions * MILLION
        node, peer = stage.fleet(f"a{millions}", f"b{millions}", capacity=size, proxy=PROXY)
        peer.reload(**{f"peer {node.name}": None})
        hold(node, 0, size)
        hold(peer, 0, size)
        settle(node, peer)
        contestants += [(pin(node), lambda node=node, kind=kind, size=size:
                         wrk(node.listen, kind, size)) for kind in ("route", "list")]
    note("µs for a route and for a listed URL, one peer",
         "{:.3g} and {:.3g} at 1M; {:.3g} and {:.3g} at 10M".format(
             *microseconds_each(contestants)))
