"""What "digestctl config" makes of a conf, for any proxy. Nothing here is started."""

import os
import re

from rig import FleetTest, built, run

FLEET = """
[node]
name = a
proxy = 192.0.2.1:8081
[peer a]
url = http://192.0.2.1:3191
[peer b]
url = http://192.0.2.2:3191
proxy = 198.51.100.2:8081
[peer c]
url = https://[2001:db8::3]
"""


class Config(FleetTest):
    def config(self, conf, *arguments, status=0):
        done = run(built("digestctl"), "config", "-c", self.write("digestd.conf", conf), *arguments,
                   check=False)
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stdout if status == 0 else done.stderr

    def test_the_fleet_and_the_given_networks_may_use_the_sibling_port(self):
        text = self.config(FLEET, "nginx", "--allow", "203.0.113.0/24, 192.0.2.2",
                           "--allow", "2001:db8:1::/48")
        self.assertEqual(re.findall(r"allow ([^a].*);", text),
                         ["192.0.2.1", "198.51.100.2", "192.0.2.2", "2001:db8::3",
                          "203.0.113.0/24", "2001:db8:1::/48"])

    def test_no_allowed_network_lies_within_another(self):
        text = self.config(FLEET, "nginx", "--allow",
                           "192.0.2.0/28, 192.0.2.0/24, 192.0.2.128/25, 2001:db8::/32")
        self.assertEqual(re.findall(r"allow ([^a].*);", text),
                         ["198.51.100.2", "192.0.2.0/24", "2001:db8::/32"])

    def test_a_node_without_a_proxy_address_has_no_sibling_port(self):
        self.assertEqual(re.findall(r"listen (.*);", self.config("", "nginx")), ["127.0.0.1:3192"])

    def test_nodes_on_one_host_get_gates_of_their_own(self):
        gates = {re.search(r"listen (127\.[\d.]+:3192);",
                           self.config(f"[node]\nlisten = {listen}\n", "nginx"))[1]
                 for listen in ("127.0.0.1:3190", "127.0.0.1:3290", "127.0.0.2:3190", "unix:/a")}
        self.assertEqual(len(gates), 4)

    def test_zones_are_named_as_the_feeds_unless_given(self):
        conf = FLEET + "[feed]\ntype=nginx\npath=/x/pages/\n[feed media]\ntype=nginx\npath=/y\n"
        for options, zones in ([], {"pages", "media"}), (["--zone", "STATIC"], {"STATIC"}):
            found = re.findall(r"proxy_cache (\w+);", self.config(conf, "nginx", *options))
            self.assertEqual(set(found) - {"off"}, zones)

    def test_into_writes_what_would_be_printed_and_the_rest(self):
        folder = self.folder / "new"
        for _ in range(2):
            self.config(FLEET, "nginx", "--into", folder)
        self.assertEqual({path.name for path in folder.iterdir()}, {"http.conf", "location.conf"})
        self.assertEqual((folder / "http.conf").read_text(), self.config(FLEET, "nginx"))

    def test_a_file_with_the_token_keeps_the_group_that_it_was_given(self):
        groups = ({1} if os.geteuid() == 0 else set(os.getgroups())) - {os.getegid()}
        if not groups:
            self.skipTest("this user has no second group")
        self.write("token", "a" * 32, 0o600)
        arguments = "[node]\ntoken_file = token\n", "varnish", "--into", self.folder
        self.config(*arguments)
        os.chown(self.folder / "digestd.vcl", -1, min(groups))
        self.config(*arguments)
        status = (self.folder / "digestd.vcl").stat()
        self.assertEqual((status.st_gid, status.st_mode & 0o007), (min(groups), 0))

    def test_a_refusal_names_the_cause_and_the_cure(self):
        self.write("token", "0123456789abcdef$remote_addr0123456789", 0o600)
        for conf, options, words in (
            (FLEET + "[discovery]\nname = fleet.test\n", [], "--allow 10.1.0.0/16"),
            (FLEET, ["--allow", "everyone"], "--allow: "),
            (FLEET, ["--zone", "main; allow all"], "no name for a cache zone"),
            (FLEET, ["--gate", "0.0.0.0:3192"], "not on loopback"),
            (FLEET, ["--gate", "127.0.0.1:3190"], "already uses"),
            (FLEET, ["--into", self.folder / "no" / "such"], "cannot create"),
            ("[node]\ntoken_file = token\n", [], "openssl rand"),
            ("[node]\nproxi = 1\n", [], "digestd.conf:2"),
        ):
            with self.subTest(words):
                self.assertIn(words, self.config(conf, "nginx", *options, status=1))
        self.assertIn("nginx, varnish or squid", self.config(FLEET, "apache", status=2))
