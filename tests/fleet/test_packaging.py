"""The systemd unit and the Kubernetes example, and the fleet that tests/install runs."""

import os
import pwd
import re
import socket

from proxies.nginx import Nginx
from proxies.origin import Origin
from proxies.proxy import start_fleet
from proxies.squid import Squid
from proxies.varnish import Varnish
from rig import BUILD, SOURCE, FleetTest, built, free_address, free_port, require, run, wait_for

URL = "http://example.test/page"


class Installed(FleetTest):
    def test_two_nodes(self):
        a, b = self.fleet("a", "b", proxy="127.0.0.1:8081", state_dir="state")
        a.ctl("add", URL)
        wait_for("a", lambda: b.route(URL).peer)
        self.assertIn("127.0.0.1:8081", b.ctl("lookup", "--json", URL).stdout)
        self.assertEqual(a.restart().holders(URL), ["a"])


class SystemdUnit(FleetTest):
    """No service manager runs here: the unit is analysed, and its promises are tried one by one."""

    def setUp(self):
        (self.folder / "digestd").symlink_to(built("digestd"))
        self.text = (SOURCE / "contrib/systemd/digestd.service.in").read_text()
        self.unit = self.write("digestd.service", self.text.replace("@bindir@", str(self.folder))
                               .replace("@sysconfdir@", "/etc"))

    def setting(self, key):
        return re.search(rf"(?m)^{key}=(.*)", self.text)[1]

    def test_it_verifies_without_a_remark(self):
        verdict = run(require("systemd-analyze"), "verify", "--man=no", self.unit)
        self.assertNotIn("digestd", verdict.stdout + verdict.stderr)

    def test_it_stays_hardened(self):
        run(require("systemd-analyze"), "security", "--offline=yes", "--threshold=25", self.unit)

    def test_the_daemon_says_when_it_is_ready(self):
        self.assertEqual(self.setting("Type"), "notify")
        path = self.folder / "notify"
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.bind(str(path))
            manager.settimeout(60)
            a = self.node(env={"NOTIFY_SOCKET": path}, start=False).start(wait=False)
            while b"READY=1" not in manager.recv(4096).split(b"\n"):
                pass
            a.local.get("/healthz").expect(200)

    def test_its_capability_reads_each_proxys_cache(self):
        if os.geteuid() != 0:
            self.skipTest("only root can hand out a capability")
        capability = "+" + self.setting("AmbientCapabilities").removeprefix("CAP_").lower()
        nobody = pwd.getpwnam("nobody")
        prefix = [require("setpriv"), f"--reuid={nobody.pw_uid}", f"--regid={nobody.pw_gid}",
                  "--clear-groups", "--no-new-privs", f"--bounding-set=-all,{capability}",
                  f"--inh-caps={capability}", f"--ambient-caps={capability}"]
        if run(*prefix, "true", check=False).returncode:
            self.skipTest("root lacks the capability here")
        origin = Origin(self)
        for kind in Nginx, Varnish, Squid:
            with self.subTest(kind.kind):
                [proxy] = start_fleet([kind(self, kind.kind, origin, prefix=prefix, state_dir=None,
                                            admit_after=1)])
                page = origin.publish()
                proxy.get(page).expect(200)
                proxy.node.wait_named(proxy.node, [page.url()])


class Kubernetes(FleetTest):
    EXAMPLE = SOURCE / "contrib/kubernetes"

    def localised(self, name, replacements):
        text = (self.EXAMPLE / name).read_text()
        for old, new in replacements.items():
            self.assertIn(old, text)
            text = text.replace(old, str(new))
        return self.write(f"templates/{name}", text)

    def test_the_init_container_writes_configurations_that_pass_their_checks(self):
        secret = self.folder / "fleet.secret"
        self.localised("digestd.conf", {"/etc/digestd-secret/fleet.secret": secret,
                                        "/var/cache/site": self.folder,
                                        ":8081": f":{free_port()}"})
        self.localised("nginx.conf", {"/var/cache/site": self.folder,
                                      "origin.default.svc.cluster.local": free_address()})
        script = self.localised("configure.sh", {"--into": f"--gate {free_address()} --into"})
        built("digestctl")
        for address, proxy, listen in (("::1", "[::1]", "listen [::]:8080 ipv6only=off;"),
                                       ("127.0.0.1", "127.0.0.1", "listen 8080;")):
            secret.unlink(missing_ok=True)  # the init container does not mount it
            run("sh", script, self.folder, env={"POD_ADDRESS": address, "POD_NETWORK": address,
                                                "PATH": f"{BUILD}:{os.defpath}"})
            self.write(secret.name, "0123456789abcdef" * 4, mode=0o440)
            effective = run(built("digestd"), "-t", "-c", self.folder / "digestd.conf").stdout
            self.assertIn(f"proxy = {proxy}:", effective)
            site = (self.folder / "nginx.conf").read_text()
            self.assertIn(listen, site)
        local = self.write("nginx.conf", site.replace(listen, f"listen {free_address()};"))
        run(require("nginx"), "-e", "stderr", "-t", "-c", local)
