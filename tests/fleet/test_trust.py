"""Who may read a digest, and who may drive the local listener."""

import os
import pwd
import re
import socket
from pathlib import Path

from rig import Client, FleetTest, free_address, wait_for, wait_until

URL = "http://example.test/page"
OLD = "the-old-secret-of-this-test-fleet"
NEW = "the-new-secret-of-this-test-fleet"


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


class TrustTest(FleetTest):
    def secrets(self, name, *lines):
        return self.write(name, "".join(line + "\n" for line in lines), mode=0o600)


class FleetSecret(TrustTest):
    def test_only_holders_of_the_secret_get_the_digest(self):
        a = self.node(secret_file=self.secrets("secret", OLD))
        a.remote.get("/v1/digest", bearer(OLD)).expect(200)
        for headers in [{}, bearer(""), bearer(NEW), bearer(OLD[:-1]), bearer(OLD + "x"),
                        bearer(OLD.upper()), {"Authorization": f"Basic {OLD}"}]:
            self.assert_refused(a.remote.get("/v1/digest", headers), 401)

    def test_a_node_with_another_secret_stays_outside(self):
        ours, theirs = self.secrets("ours", OLD), self.secrets("theirs", NEW)
        a, b = self.fleet("a", "b", secret_file=ours)
        stranger = self.node("stranger", peers=[a], secret_file=theirs)
        a.add(URL)
        b.wait_named(a, [URL])
        stranger.wait_log("secret")
        self.assertEqual((stranger.peers_up(), stranger.holders(URL)), (set(), []))

    def test_a_secret_as_an_editor_saves_it(self):
        a = self.node(secret_file=self.write("secret", f"\ufeff {OLD} \r\n\r\n", mode=0o600))
        a.remote.get("/v1/digest", bearer(OLD)).expect(200)

    def test_a_missing_or_empty_secret_stops_the_start(self):
        for name, path in ("a", self.folder / "missing"), ("b", self.secrets("empty", "")):
            self.assertIn(str(path), self.node(name, secret_file=path, start=False).start_refused())

    def test_rotation_never_parts_the_fleet(self):
        a, b = self.fleet("a", "b", peer_timeout="1m", each={
            name: {"secret_file": self.secrets(f"{name}.secret", OLD)} for name in "ab"})
        a.add(URL)
        b.wait_named(a, [URL])
        for lines in (OLD, NEW), (NEW, OLD), (NEW,):
            for node, other in (a, b), (b, a):
                self.secrets(f"{node.name}.secret", *lines)
                reloads = node.log.count("reloaded")
                node.reload()
                node.wait_log("reloaded", reloads + 1)
                node.wait_heard_by(other)
                other.wait_heard_by(node)
                self.assertEqual(b.holders(URL), ["a"])
        wait_for(401, lambda: a.remote.get("/v1/digest", bearer(OLD)).status)

    def test_the_first_secret_is_sent_to_peers_and_none_to_the_proxy(self):
        peer, proxy = (self.fake_peer(name, lambda exchange: exchange.reply(200)) for name in "bp")
        self.node(peers=[peer], secret_file=self.secrets("secret", NEW, OLD),
                  health_check=f"http://{proxy.address}/")
        wait_until(lambda: peer.requests and proxy.requests)
        self.assertEqual(peer.requests[0][1]["Authorization"], f"Bearer {NEW}")
        self.assertNotIn("Authorization", proxy.requests[0][1])

    def test_no_secret_is_logged_or_shown(self):
        echo = self.fake_peer("b", lambda exchange: exchange.reply(401, str(exchange.headers)))
        a = self.node(peers=[echo], secret_file=self.secrets("secret", OLD))
        wait_until(lambda: len(echo.requests) >= 2)
        shown = [a.remote.get("/v1/digest", bearer(secret)).text for secret in (OLD, NEW)]
        shown += [a.local.get(path).text for path in ("/v1/status", "/metrics", "/")]
        a.stop()
        for text in *shown, a.log:
            self.assertNotIn("secret-of-this-test", text)

    def test_the_peer_listener_has_none_of_the_local_routes(self):
        a = self.node()
        for path in "/v1/add", "/v1/remove", "/v1/fence", "/v1/drain":
            a.remote.post(path, URL).expect(404)
        for path in "/v1/status", f"/v1/lookup?url={URL}", "/v1/route", "/v1/held":
            a.remote.get(path, {"Digestd-Url": URL}).expect(404)
        self.assertEqual(a.status()["urls"], 0)


class LocalListener(TrustTest):
    def test_a_token(self):
        a = self.node(token_file=self.secrets("token", OLD), secret_file=self.secrets("fleet", NEW),
                      start=False)
        a.local.headers = bearer(OLD)
        a.start()
        with Client(a.listen) as stranger:
            for headers in {}, bearer(NEW):
                self.assert_refused(stranger.post("/v1/add", URL, headers), 401, "token")
                stranger.get("/v1/status", headers).expect(401)
                stranger.get("/v1/route", headers | {"Digestd-Url": URL}).expect(401)
        self.assertEqual(a.add(URL), 1)
        a.remote.get("/v1/digest", bearer(OLD)).expect(401)

    def test_a_page_of_another_site_cannot_drive_it(self):
        a = self.node()
        for origin in "http://example.test", "null", "http://127.0.0.1:1":
            self.assert_refused(a.local.post("/v1/add", URL, {"Origin": origin}), 403, "Origin")
        self.assertEqual(a.status()["urls"], 0)

    def test_a_rebound_name_is_refused(self):
        a = self.node("cache-1")
        for host in ["127.0.0.1", "127.0.0.1:3190", "[::1]:3190", "localhost", "LocalHost:3190",
                     "digestd", "cache-1", "cache-1:3190"]:
            a.local.get("/v1/status", {"Host": host}).expect(200)
        for host in ["example.test", "localhost.example.test", "127.0.0.1.example.test",
                     "digestd.example.test:3190", "cache-10"]:
            self.assert_refused(a.local.get("/v1/status", {"Host": host}), 403, "Host")


class Exposure(TrustTest):
    def test_an_unprotected_listener_beyond_loopback_is_refused(self):
        for number, host in enumerate(["0.0.0.0", "[::]"]):
            for key, cure in ("listen", "token_file"), ("peer_listen", "secret_file"):
                node = self.node(f"{key}-{number}", start=False, **{key: free_address(host)})
                self.assertRegex(node.start_refused(), f"{cure}.*allow_unprotected")

    def test_a_port_in_use_is_named(self):
        with socket.create_server(("127.0.0.1", 0)) as taken:
            address = f"127.0.0.1:{taken.getsockname()[1]}"
            self.assertIn(address, self.node(peer_listen=address, start=False).start_refused())

    def test_root_is_dropped_in_every_thread(self):
        if os.geteuid() != 0:
            self.skipTest("only root can become another user")
        nobody = pwd.getpwnam("nobody")
        a = self.node(user="nobody", secret_file=self.secrets("secret", OLD))
        for thread in Path(f"/proc/{a.pid}/task").iterdir():
            status = dict(re.findall(r"(\w+):\s*?(.*)", (thread / "status").read_text()))
            self.assertEqual(set(status["Uid"].split()), {str(nobody.pw_uid)})
            self.assertEqual(set(status["Gid"].split()), {str(nobody.pw_gid)})
            self.assertNotIn("0", status["Groups"].split())
        a.remote.get("/v1/digest", bearer(OLD)).expect(200)

    def test_the_user_is_given_every_socket(self):
        if os.geteuid() != 0:
            self.skipTest("only root can become another user")
        paths = {key: self.folder / f"{key}.sock" for key in ("listen", "metrics_listen")}
        self.node(user="nobody", **{key: f"unix:{path}" for key, path in paths.items()})
        self.assertEqual([path.owner() for path in paths.values()], ["nobody"] * 2)

    def test_an_unknown_user_stops_the_start(self):
        self.assertIn("no-such-user", self.node(user="no-such-user", start=False).start_refused())
