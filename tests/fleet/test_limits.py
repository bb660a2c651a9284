"""Slow, greedy and numerous clients are refused, and the proxy's lookups go on."""

import contextlib
import os
import resource
import select
import threading
import time

from raw_http import Wire, head
from rig import Client, FleetTest, require, wait_for, wait_until

URL = "http://example.test/a"
BODY_LIMIT = 16 << 20


def refusals(node, reason, listener="local"):
    [report] = [report for report in node.status()["listeners"] if report["name"] == listener]
    return report["refusals"][reason]


class LimitTest(FleetTest):
    def wire(self, client):
        return Wire(self, client.socket())

    def assert_serving(self, node):
        with Client(node.listen) as newcomer:
            newcomer.get("/v1/route", {"Digestd-Url": URL}).expect(204)


class Sizes(LimitTest):
    def test_a_large_head_is_refused_before_it_ends(self):
        a = self.node()
        for start, status in ("GET /", 414), (head()[:-2] + "A: ", 431):
            wire = self.wire(a.local).send(start + "x" * 200_000)
            self.assert_refused(wire.response(), status, "98304 bytes")
        wire = self.wire(a.local).send(head("GET", "/", *["A: b"] * 128))
        self.assert_refused(wire.response(), 431, "128 headers")
        self.assertEqual(refusals(a, "head_size"), 3)

    def test_a_body_may_reach_the_limit(self):
        a = self.node()
        body = URL.rjust(BODY_LIMIT, "\n")
        self.assertEqual(a.local.post("/v1/add", body).json, {"changed": 1})
        wire = self.wire(a.local).send(head("POST", "/v1/remove", "Transfer-Encoding: chunked"))
        wire.send(f"{BODY_LIMIT:x}\r\n{body}\r\n0\r\n\r\n")
        self.assertEqual(wire.response().json, {"changed": 1})

    def test_a_large_body_is_refused_by_its_announcement(self):
        a = self.node()
        for start in (head("POST", "/v1/add", f"Content-Length: {BODY_LIMIT + 1}"),
                      head("POST", "/v1/add", "Transfer-Encoding: chunked")
                      + f"1\r\nx\r\n{BODY_LIMIT:x}\r\n"):
            self.assert_refused(self.wire(a.local).send(start).response(), 413, str(BODY_LIMIT))
        self.assertEqual(refusals(a, "body_size"), 2)

    def test_a_client_that_sends_it_all_anyway_reads_the_refusal(self):
        a = self.node()
        self.assert_refused(a.local.post("/v1/add", "x\n" * (9 << 20)), 413, "too large")
        self.assertEqual(a.status()["urls"], 0)

    def test_small_requests_are_served_when_large_ones_fill_the_buffers(self):
        a = self.node(limits={"buffered": "1M", "request_timeout": "5m"})
        large = head("POST", "/v1/lookup", "Content-Length: 900000", "Expect: 100-continue")
        hoarder = self.wire(a.local).send(large)
        hoarder.response().expect(100)
        self.assert_refused(self.wire(a.local).send(large).response(), 503, "buffered bytes")
        self.assertEqual(refusals(a, "buffered_bytes"), 1)
        self.assertEqual(a.route(URL.ljust(16384, "x")).peer, None)

        hoarder.send("\n" * 900000).response().expect(200)
        wait_for(100, lambda: self.wire(a.local).send(large).response().status)


class SlowClients(LimitTest):
    def test_trickling_does_not_extend_the_deadline(self):
        a = self.node(limits={"request_timeout": "500ms"})
        for start in head()[:-2] + "A: ", head("POST", "/v1/add", "Content-Length: 99999"):
            wire = self.wire(a.local).send(start)
            wait_until(lambda: select.select([wire.send("x").socket], [], [], 0)[0], "an answer")
            self.assert_refused(wire.response(), 408, "500 ms")
        self.assertGreaterEqual(refusals(a, "request_time"), 2)

    def test_a_silent_newcomer_is_closed_but_not_an_idle_proxy(self):
        a = self.node(limits={"request_timeout": "500ms"})
        proxy = self.wire(a.local).send(head())
        proxy.response().expect(200)
        self.assertEqual(self.wire(a.local).rest(), b"")
        proxy.send(head()).response().expect(200)

    def test_a_refused_client_cannot_send_for_ever(self):
        wire = self.wire(self.node().local).send("nonsense\r\n\r\n")
        wire.response().expect(400)
        with self.assertRaises(ConnectionError):
            wait_until(lambda: not wire.send("x"), "the server to close")

    def test_the_longest_waiting_make_room_for_the_proxy(self):
        a = self.node(limits={"connections": 20, "request_timeout": "5m"})
        slow = [self.wire(a.local) for _ in range(100)]
        self.assert_serving(a)
        self.assertEqual(slow[0].rest(), b"")
        slow[-1].send(head()).response().expect(200)
        self.assertGreater(refusals(a, "evicted"), 80)
        self.assertEqual(a.log.count("longest waiting"), 1)

    def test_a_reload_changes_the_limits(self):
        a = self.node(limits={"request_timeout": "5m"})
        wire = self.wire(a.local).send("GET /")
        a.reload(limits={"request_timeout": "500ms"})
        wire.response().expect(408)


class Load(LimitTest):
    def flood(self, client, request):
        """Pipelines the request without end. Returns once answers flow."""
        connection = client.socket()
        answered, over = threading.Event(), threading.Event()

        def repeat(action):
            with contextlib.suppress(OSError):
                while not over.is_set():
                    action()

        for action in (lambda: connection.sendall(request.encode() * 1000),
                       lambda: connection.recv(1 << 20) and answered.set()):
            threading.Thread(target=repeat, args=[action], daemon=True).start()
        self.defer(connection.close)
        self.defer(over.set)
        wait_until(answered.is_set)

    def test_floods_on_both_listeners_starve_neither(self):
        a = self.node(capacity="100k")
        for _ in range(4):
            self.flood(a.local, head())
            self.flood(a.remote, head("GET", "/v1/digest"))
        self.assert_serving(a)
        a.add(URL)
        self.node("b", peers=[a]).wait_named(a, [URL])

    def test_a_client_that_never_reads_is_no_longer_read(self):
        a = self.node()
        greedy = self.wire(a.local).socket
        requests, sent = head().encode() * 1000, 0
        while select.select([], [greedy], [], 0.5)[1]:
            sent += greedy.send(requests[sent % len(requests):])
            self.assertLess(sent, 100 << 20)
        self.assert_serving(a)

    def test_a_full_peer_listener_leaves_the_local_one_alone(self):
        a = self.node(limits={"peer_connections": 4})
        proxy = self.wire(a.local).send(head())
        proxy.response().expect(200)
        for _ in range(50):
            self.wire(a.remote)
        wait_until(lambda: refusals(a, "evicted", "peer") > 0)
        proxy.send(head()).response().expect(200)


class Descriptors(LimitTest):
    def leave_free(self, node, count):
        used = {int(name) for name in os.listdir(f"/proc/{node.pid}/fd")}
        free = sorted(set(range(len(used) + count + 1)) - used)
        _, hard = resource.prlimit(node.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(node.pid, resource.RLIMIT_NOFILE, (free[count], hard))

    def test_the_peer_listener_cannot_take_them_all(self):
        a = self.node(prefix=[require("prlimit"), "--nofile=128"], limits={"request_timeout": "5m"})
        for _ in range(200):
            self.wire(a.remote)
        wait_until(lambda: refusals(a, "evicted", "peer") > 150)
        self.assert_serving(a)
        self.assertEqual(refusals(a, "descriptors"), 0)

    def test_accepting_pauses_and_resumes(self):
        a = self.node()
        self.leave_free(a, 0)
        started = time.monotonic()
        waiting = self.wire(a.remote).send(head("HEAD", "/v1/digest"))
        wait_until(lambda: refusals(a, "descriptors", "peer") >= 3)
        tries = refusals(a, "descriptors", "peer")
        self.assertLess(tries, 2 + 20 * (time.monotonic() - started))
        self.assertEqual(a.log.count("Too many open files"), 1)
        self.leave_free(a, 10)
        waiting.response(has_body=False).expect(200)

    def test_silent_clients_give_up_their_descriptors(self):
        a = self.node(limits={"request_timeout": "5m"})
        self.leave_free(a, 10)
        for _ in range(30):
            self.wire(a.local)
        self.assert_serving(a)
        self.assertGreater(refusals(a, "descriptors"), 0)


class SlowReaders(LimitTest):
    def test_they_hold_few_copies_of_the_digest_and_cause_no_stale_one(self):
        a = self.node(capacity="5M")
        readers = []
        for number in range(8):
            a.add(f"url:{number}")
            readers.append(self.wire(a.remote).send(head("GET", "/v1/digest")))
            self.assertEqual(readers[-1].socket.recv(12), b"HTTP/1.1 200")
        a.add("url:late")
        b = self.node("b", peers=[a])
        b.wait_named(a, ["url:0", "url:late"])

        a.reload(capacity="6M")
        wait_until(lambda: "503" in (b.peers()["a"]["problem"] or ""))
        readers[0].socket.close()
        a.wait_heard_by(b)
