"""HTTP/1.1 as clients really speak it, and the sockets that it is spoken on."""

import socket
import stat
from collections import Counter

from raw_http import Wire, head
from rig import FleetTest, free_address, require, unavailable, wait_until

URL = "http://example.test/a"


class Protocol(FleetTest):
    @classmethod
    def setUpClass(cls):
        cls.a = cls.shared_stage().node(capacity="10k")
        cls.a.add(URL)

    def wire(self):
        return Wire(self, self.a.local.socket())

    def test_pipelined_requests_are_answered_in_order(self):
        urls = [f"http://example.test/piped/{number}\n" for number in range(100)]
        wire = self.wire().send("".join(
            head("POST", path, f"Content-Length: {len(url)}") + url
            for url in urls for path in ("/v1/lookup", "/v1/add", "/v1/lookup")))
        for _ in urls:
            self.assertEqual(wire.response().text, "-\n")
            self.assertEqual(wire.response().json, {"changed": 1})
            self.assertEqual(wire.response().text, "a\n")

    def test_a_request_may_come_a_byte_at_a_time(self):
        wire = self.wire()
        for byte in head("POST", "/v1/lookup", f"Content-Length: {len(URL)}") + URL:
            wire.send(byte)
        self.assertEqual(wire.response().text, "a\n")

    def test_http_1_0_closes_unless_asked_not_to(self):
        wire = self.wire().send("GET /healthz HTTP/1.0\r\nConnection: keep-alive\r\n\r\n")
        self.assertEqual(wire.response().expect(200).headers["Connection"], "keep-alive")
        wire.send("GET /healthz HTTP/1.0\r\n\r\n").response().expect(200)
        self.assertEqual(wire.rest(), b"")

    def test_head_gives_the_length_without_the_body(self):
        target = f"/v1/lookup?url={URL}"
        wire = self.wire().send(head("HEAD", target) + head("HEAD", "/none") + head("GET", target))
        length = wire.response(has_body=False).expect(200).headers["Content-Length"]
        wire.response(has_body=False).expect(404)
        self.assertEqual(len(wire.response().expect(200).body), int(length))

    def test_no_content_has_no_needless_header(self):
        names = self.a.route(URL).headers.keys()
        self.assertEqual([name for name in names if not name.startswith("Digestd-")], [])

    def test_the_target_may_be_a_whole_url(self):
        wire = self.wire().send(head("GET", f"http://{self.a.listen}/v1/lookup?url={URL}"))
        self.assertTrue(wire.response().json["local"])

    def test_a_chunked_body_with_extensions_and_trailers(self):
        wire = self.wire().send(
            head("POST", "/v1/lookup", "Transfer-Encoding: chunked")
            + f"5;a=b\r\n{URL[:5]}\r\n{len(URL) - 3:X}\r\n{URL[5:]}\nx\r\n0\r\nA: b\r\n\r\n"
            + head())
        self.assertEqual(wire.response().text, "a\n-\n")
        wire.response().expect(200)

    def test_continue_comes_only_if_the_body_is_wanted(self):
        expecting = "Expect: 100-continue", f"Content-Length: {len(URL)}"
        wire = self.wire()
        for _ in range(2):
            wire.send(head("POST", "/v1/lookup", *expecting)).response().expect(100)
            self.assertEqual(wire.send(URL).response().text, "a\n")
        wire.send(head("POST", "/none", *expecting)).response().expect(404)
        self.assertEqual(wire.rest(), b"")

    def test_a_client_that_has_stopped_writing_gets_its_answer(self):
        body = "".join(f"http://example.test/half/{number}\n" for number in range(5000))
        wire = self.wire().send(head("POST", "/v1/add", f"Content-Length: {len(body)}") + body)
        wire.socket.shutdown(socket.SHUT_WR)
        self.assertEqual(wire.response().json, {"changed": 5000})
        for request in head("GET", "/v1/status"), head("POST", "/v1/resume"):
            wire = self.wire().send(request)
            wire.socket.shutdown(socket.SHUT_WR)
            wire.response().expect(200)

    def test_ambiguous_framing_ends_the_connection(self):
        wire = self.wire().send(
            head("POST", "/v1/add", "Content-Length: 5", "Transfer-Encoding: chunked")
            + "0\r\n\r\n" + head())
        self.assert_refused(wire.response(), 400, "Content-Length", "Transfer-Encoding")
        self.assertEqual(wire.rest(), b"")

    def test_the_longest_url_fits_beside_a_browsers_headers(self):
        url = b"http://example.test/\x01".ljust(16384, b"\xff")
        self.a.add(url)
        cookies = {"Cookie": "c" * 30000}
        escaped = "".join(f"%{byte:02X}" for byte in url)
        self.assertTrue(self.a.local.get(f"/v1/lookup?url={escaped}", cookies).json["local"])
        self.a.local.get("/v1/held", cookies | {"Digestd-Url": url}).expect(204)

    def test_an_error_is_json_whatever_it_quotes(self):
        wire = self.wire().send(head("GET", '/v1/lookup?url=%"\udcff'))
        self.assert_refused(wire.response(), 400, '%"\ufffd')


class Sockets(FleetTest):
    def test_ipv6(self):
        a = self.node("a", listen=free_address("[::1]"), peer_listen=free_address("[::1]"))
        a.add(URL)
        self.node("b", peers=[a]).wait_named(a, [URL])

    def test_a_unix_socket_is_replaced_only_when_stale(self):
        path = self.folder / "socket"
        a = self.node("a", listen=f"unix:{path}", listen_mode="0600")
        self.assertEqual(stat.S_IMODE(path.stat().st_mode), 0o600)
        b = self.node("b", listen=f"unix:{path}", start=False)
        self.assertIn("another process is listening", b.start_refused())
        self.assertEqual(a.status()["name"], "a")
        a.kill()
        self.assertEqual(b.start().status()["name"], "b")
        b.stop()
        self.assertFalse(path.exists())

    def test_a_file_in_the_way_is_left_alone(self):
        path = self.write("precious", "text")
        self.assertIn("not a socket", self.node(listen=f"unix:{path}", start=False).start_refused())
        self.assertEqual(path.read_text(), "text")

    def test_a_route_takes_one_read_and_one_write(self):
        a = self.node()
        a.route(URL)
        trace = self.folder / "trace"
        strace = self.process("strace", [require("strace"), "-o", trace, "-p", a.pid])
        wait_until(lambda: "attached" in strace.log or not strace.running)
        if not strace.running:
            unavailable(f"cannot trace: {strace.log}")
        for _ in range(200):
            a.route(URL)
        strace.stop()
        calls = Counter(line.partition("(")[0] for line in trace.read_text().splitlines())
        self.assertEqual(calls["recvfrom"], 200)
        self.assertIn(calls["sendto"], (199, 200))
        # Where reading the clock is a system call, that is the host's doing.
        frequent = {name for name, count in calls.items()
                    if count >= 100 and not name.startswith(("epoll_wait", "epoll_pwait"))}
        self.assertEqual(frequent - {"clock_gettime", "gettimeofday"}, {"recvfrom", "sendto"})
