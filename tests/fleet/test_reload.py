"""SIGHUP applies what it can, drops nothing, and says what it could not apply."""

import itertools
import os

from rig import (FleetTest, free_address, is_listening, numbered_urls, require, run, wait_for,
                 wait_until)

URLS = numbered_urls("page", 100)


def wait_until_first_sightings_are_admitted(node):
    fresh = (f"fresh:{number}" for number in itertools.count())
    wait_until(lambda: node.route(next(fresh)).admit)


class Reload(FleetTest):
    def test_peers_come_and_go(self):
        a, b, c = (self.node(name) for name in "abc")
        for holder in b, c:
            holder.add(URLS)
        a.follow(b).reload()
        a.wait_named(b, URLS)
        a.follow(c).reload(**{"peer b": None})
        wait_for([["c"]] * 100, lambda: a.lookup_all(URLS))
        self.assertEqual(list(a.peers()), ["c"])

    def test_a_new_peer_does_not_inherit_the_urls_of_an_old_one(self):
        b, c = (self.node(name, proxy="127.0.0.1:8081") for name in "bc")
        b.add(URLS)
        a = self.node("a", peers=[b])
        wait_for("b", lambda: a.route(URLS[0]).peer)
        a.follow(c).reload(**{"peer b": None})
        a.wait_up(c)
        self.assertEqual((a.route(URLS[0]).peer, a.count_named("c", URLS)), (None, 0))

    def test_reloads_do_not_put_off_a_heartbeat(self):
        a, _ = self.fleet("a", "b", peer_timeout="6s")
        for reloads in itertools.count(1):
            a.reload()
            a.wait_log("reloaded", reloads)
            peer = a.peers()["b"]
            self.assertEqual(peer["state"], "up")
            if peer["heartbeats"] >= 2:
                break

    def test_a_signal_during_the_start_waits_for_it(self):
        os.mkfifo(self.folder / "always")
        a = self.node(always_file=self.folder / "always", start=False).start(wait=False)
        with open(self.folder / "always", "w"):  # returns once digestd is reading it
            a.reload(admission={"always_file": None})
        a.wait_ready().wait_log("reloaded")

    def test_a_peer_moves(self):
        old = self.node("b")
        a = self.node("a", peers=[old])
        a.wait_up(old)
        new = self.node("b-moved", start=False).configure(name="b").start()
        new.add(URLS)
        a.reload(**{"peer b": {"url": new.peer_url}})
        a.wait_named(old, URLS)

    def test_a_new_peer_is_found_in_the_hosts_file(self):
        hosts = self.write("hosts", "127.0.0.1 b.test\n")
        with_hosts = [require("unshare"), "--map-root-user", "--mount", "sh", "-c",
                      'mount --bind "$0" /etc/hosts && exec "$@"', hosts]
        if run(*with_hosts, "true", check=False).returncode:
            self.skipTest("mount namespaces are not available")
        b, c = self.node("b"), self.node("c")
        a = self.node("a", prefix=with_hosts, discovery={"nameserver": free_address()}, start=False)
        a.follow(b, url=b.peer_url.replace("127.0.0.1", "b.test")).start().wait_up(b)
        hosts.write_text("127.0.0.1 b.test c.test\n")
        a.follow(c, url=c.peer_url.replace("127.0.0.1", "c.test")).reload()
        a.wait_up(b, c)

    def test_admission_settings_apply_and_sightings_are_kept(self):
        a = self.node(admit_after=3)
        a.route(URLS[0])
        a.reload(admit_after=2)
        a.wait_log("reloaded")
        self.assertEqual([a.route(url).admit for url in URLS[:2]], [True, False])

    def test_peers_are_told_of_a_new_proxy_address(self):
        a, b = self.fleet("a", "b", proxy="127.0.0.1:8081")
        a.add(URLS)
        a.reload(proxy="127.0.0.1:8082")
        wait_for("127.0.0.1:8082", lambda: b.route(URLS[0]).peer_address)

    def test_no_connection_url_or_digest_is_dropped(self):
        a, b = self.fleet("a", "b", peer_timeout="1m")
        for node in a, b:
            node.add(URLS)
        a.wait_named(b, URLS)
        with a.local.socket() as slow:
            slow.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n")
            for turn in range(50):
                a.reload(copy_after=turn % 5)
                self.assertEqual(a.lookup_all(URLS), [["a", "b"]] * 100)
            a.reload(admit_after=1)
            wait_until_first_sightings_are_admitted(a)
            slow.sendall(b"\r\n")
            self.assertRegex(slow.recv(4096), b"^HTTP/1.1 200 ")

    def test_a_bad_file_leaves_the_old_settings_running(self):
        a, b = self.fleet("a", "b")
        for cause, fault, repair in [
            ("capcity", {"digest": {"capcity": 1}}, {"digest": {"capcity": None}}),
            ("missing.secret", {"secret_file": "missing.secret"}, {"secret_file": None}),
            ("missing.list", {"always_file": "missing.list"}, {"always_file": None}),
        ]:
            a.reload(admit_after=1, **fault)
            a.wait_log(cause)
            self.assertFalse(a.route(cause).admit)
            b.wait_heard_by(a)
            a.configure(**repair)
        a.reload()
        wait_until_first_sightings_are_admitted(a)

    def test_a_setting_that_needs_a_restart_says_so_and_the_rest_applies(self):
        a = self.node()
        elsewhere = free_address()
        a.reload(listen=elsewhere, admit_after=1)
        wait_until_first_sightings_are_admitted(a)
        self.assertRegex(a.log, "listen.*restart|restart.*listen")
        self.assertFalse(is_listening(elsewhere))
