"""The longest that a lookup waits while a node of ten million URLs does its heaviest work."""

import multiprocessing
import time

from measuring import MILLION, hold, in_lists, judge, note, program, settle, url
from rig import wait_until

URLS = 10 * MILLION
REQUEST = f"GET /v1/held HTTP/1.1\r\nHost: digestd\r\nDigestd-Url: {url(0)}\r\n\r\n".encode()


def probe(node, stop, longest):
    with node.local.socket() as connection:
        while not stop.value:
            start = time.perf_counter()
            connection.sendall(REQUEST)
            assert connection.recv(1000).endswith(b"\r\n\r\n")
            longest.value = max(longest.value, time.perf_counter() - start)
            time.sleep(0.0002)


def longest_wait_ms(node, work):
    """On the wall clock and from another process, so the scheduler's delays count too."""
    stop, longest = multiprocessing.RawValue("b"), multiprocessing.RawValue("d")
    prober = multiprocessing.Process(target=probe, args=(node, stop, longest))
    prober.start()
    try:
        work()
        settle(node, idle_share=0.3)
    finally:
        stop.value = True
        prober.join()
    assert prober.exitcode == 0
    return longest.value * 1000


def stalls(stage):
    pause_ms = program("table_bench", URLS)["absl_pause_ms"]
    node = stage.node("a", capacity=URLS, state_dir="state")
    follower = stage.node("b")
    idle_ms = longest_wait_ms(node, lambda: time.sleep(5))
    note("the longest wait with nothing to do", f"{idle_ms:.2g} ms")

    def rebuild():
        bits = node.status()["digest"]["bits"]
        node.reload(false_positive_rate=0.0009)
        wait_until(lambda: node.status()["digest"]["bits"] != bits, "the rebuild")

    def snapshot():
        before = node.status()["saved_state"]["snapshots"]
        for urls in in_lists(URLS, 3 * URLS):
            if node.status()["saved_state"]["snapshots"] > before + 1:
                return
            node.remove(urls)
        assert node.status()["saved_state"]["snapshots"] > before

    def load():
        follower.reload(**{f"peer p{index}": {"url": node.peer_url} for index in range(8)})
        wait_until(lambda: len(follower.peers_up()) == 8, "the digests")

    def serve():
        follower.restart()
        wait_until(lambda: len(follower.peers_up()) == 8, "the digests")

    for what, probed, work in [("growth", node, lambda: hold(node, 0, URLS)),
                               ("a rebuild", node, rebuild),
                               ("a snapshot", node, snapshot),
                               ("loading 8 digests", follower, load),
                               ("serving 8 digests", node, serve)]:
        judge(f"the longest wait in {what}, absl's pause", longest_wait_ms(probed, work), pause_ms,
              "ms", most=0.05)
