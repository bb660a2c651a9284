"""One running digestd, driven as its proxy and its operator would."""

from collections import namedtuple
from urllib.parse import quote

from demo_fleet.ports import free_address
from demo_fleet.process import Process
from demo_fleet.wait import wait_for, wait_until

from .client import Client, to_bytes
from .conf import Conf
from .process import assert_no_sanitizer_report, run
from .programs import built

PIPELINE_DEPTH = 100
ROUTE_REQUEST = b"GET /v1/route HTTP/1.1\r\nHost: localhost\r\nDigestd-Url: %s\r\n\r\n"

Route = namedtuple("Route", "admit reason peer peer_address origin_admit headers")


def as_list(urls, seconds=None):
    """The body of a POST for one URL or several."""
    ending = b"\n" if seconds is None else to_bytes(f"\t{seconds}\n")
    if isinstance(urls, (str, bytes)):
        urls = [urls]
    return b"".join(to_bytes(url) + ending for url in urls)


class Node(Process):
    """Settings are as for Conf.update. `prefix` is a command that runs digestd in its own place.

    `local` and `remote` are clients of the local and the peer listener. A sanitizer report, or any
    end but a clean one or kill(), fails the test.
    """

    def __init__(self, name, folder, prefix=(), env=None, **settings):
        folder.mkdir()
        self.folder = folder
        self.conf_path = folder / "digestd.conf"
        super().__init__(name, [*prefix, built("digestd"), "-c", self.conf_path],
                         folder / "digestd.log", ready=self._healthy, env=env)
        self.listen = settings.pop("listen", None) or free_address()
        self.peer_listen = settings.pop("peer_listen", None) or free_address()
        self.peer_url = f"http://{self.peer_listen}"
        self.local = Client(self.listen)
        self.remote = Client(self.peer_listen)
        self._markers = 0
        self.conf = Conf()
        self.configure(name=name, listen=self.listen, peer_listen=self.peer_listen, **settings)

    def configure(self, **settings):
        """Changes the conf file, which takes effect at the next start or reload."""
        self.conf.update(settings)
        draft = self.conf_path.with_suffix(".new")
        draft.write_text(str(self.conf))
        draft.replace(self.conf_path)
        return self

    def follow(self, *peers, **keys):
        """Gives the conf file a [peer] section for each Node or FakePeer."""
        return self.configure(**{f"peer {peer.name}": {"url": peer.peer_url} | keys
                                 for peer in peers})

    def reload(self, **settings):
        """Sends SIGHUP, after changing the conf file if there are settings. Does not wait."""
        if settings:
            self.configure(**settings)
        super().reload()

    def stop(self):
        status = super().stop()
        if status:
            raise AssertionError(f"{self.name} ended with status {status}")
        return status

    def kill(self):
        if not self.running:
            raise AssertionError(f"{self.name} had ended by itself")
        super().kill()

    def wait_exit(self):
        status = super().wait_exit()
        self.local.close()
        self.remote.close()
        assert_no_sanitizer_report(self.name, self.log)
        return status

    def start_refused(self):
        """Expects digestd to exit with status 1 by itself, and returns what it said."""
        before = len(self.log)
        status = self.start(wait=False).wait_exit()
        if status != 1:
            raise AssertionError(f"{self.name} ended with status {status}, not 1")
        return self.log[before:]

    def add(self, urls, seconds=None):
        """Like remove, takes one URL or several, and returns how many changed."""
        return self.local.post("/v1/add", as_list(urls, seconds)).expect(200).json["changed"]

    def remove(self, urls):
        return self.local.post("/v1/remove", as_list(urls)).expect(200).json["changed"]

    def fence(self, urls, seconds=None):
        self.local.post("/v1/fence", as_list(urls, seconds)).expect(200)

    def lookup(self, url):
        return self.local.get("/v1/lookup?url=" + quote(to_bytes(url), safe="")).expect(200).json

    def lookup_all(self, urls):
        """For each URL, its holders' names: this node's first, then the best peer's."""
        lines = self.local.post("/v1/lookup", as_list(urls)).expect(200).text.splitlines()
        return [[] if line == "-" else line.split(",") for line in lines]

    def holders(self, url):
        return self.lookup_all([url])[0]

    def count_named(self, name, urls):
        """For how many of the URLs this node names that holder."""
        return sum(name in holders for holders in self.lookup_all(urls))

    def route(self, url, cache_status=None, failed_peer=None, path="/v1/route"):
        headers = self.local.get(path, {"Digestd-Url": url, "Digestd-Cache-Status": cache_status,
                                        "Digestd-Failed-Peer": failed_peer}).expect(204).headers
        verdict = {"0": False, "1": True, None: None}
        return Route(verdict[headers["Digestd-Admit"]], headers["Digestd-Reason"],
                     headers["Digestd-Peer"], headers["Digestd-Peer-Address"],
                     verdict[headers["Digestd-Origin-Admit"]], headers)

    def count_admitted(self, urls):
        """Routes each URL, pipelined for speed, and returns how many were admitted."""
        admitted = 0
        with self.local.socket() as connection:
            for start in range(0, len(urls), PIPELINE_DEPTH):
                batch = urls[start:start + PIPELINE_DEPTH]
                connection.sendall(b"".join(ROUTE_REQUEST % to_bytes(url) for url in batch))
                heads = b""
                while heads.count(b"\r\n\r\n") < len(batch):
                    heads += (received := connection.recv(1 << 16))
                    assert received, f"{self.name} closed the connection"
                assert heads.count(b"HTTP/1.1 204 ") == len(batch), heads[:500]
                admitted += heads.count(b"\r\nDigestd-Admit: 1\r\n")
        return admitted

    def held(self, url):
        return self.local.get("/v1/held", {"Digestd-Url": url})

    def status(self):
        return self.local.get("/v1/status").expect(200).json

    def peers(self):
        """The status of each peer, by name."""
        return {peer["name"]: peer for peer in self.status()["peers"]}

    def peers_up(self):
        return {name for name, peer in self.peers().items() if peer["state"] == "up"}

    def wait_up(self, *peers):
        names = {peer.name for peer in peers} - {self.name}
        wait_until(lambda: names <= self.peers_up(), f"{self.name} to see {sorted(names)} up")

    def wait_down(self, peer):
        wait_until(lambda: peer.name not in self.peers_up(), f"{self.name} to drop {peer.name}")

    def wait_named(self, holder, urls):
        """Waits until this node names the holder for every one of the URLs."""
        wait_for(len(urls), lambda: self.count_named(holder.name, urls))

    def wait_heard_by(self, *peers):
        """Waits until the peers know all that has happened here, by adding URLs after it."""
        self._markers += 1
        markers = [f"marker:{self.name}:{self._markers}:{number}" for number in range(4)]
        self.add(markers)
        for peer in peers:
            peer.wait_named(self, markers)

    def ctl(self, *arguments, **options):
        """Runs digestctl against this node; options are those of run()."""
        return run(built("digestctl"), "-s", self.listen, *arguments, **options)

    def _healthy(self):
        try:
            return self.local.get("/healthz").status == 200
        except OSError:
            return False
