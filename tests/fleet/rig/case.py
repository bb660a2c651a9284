"""The base class of fleet tests, and the stage that owns what they start."""

import atexit
import contextlib
import sys
import tempfile
import unittest
from pathlib import Path

from demo_fleet.process import Process

from .client import to_bytes
from .fake_peer import FakePeer
from .node import Node

LOG_LINES_SHOWN = 40


def numbered_urls(label, count):
    """Different URLs for each label."""
    return [f"http://example.test/{label}/{number}" for number in range(count)]


class Stage:
    """A temporary folder, and all that runs in it until close()."""

    def open(self):
        self._processes = []
        self._deferred = contextlib.ExitStack()
        self._final_logs = None
        self.folder = Path(self._deferred.enter_context(
            tempfile.TemporaryDirectory(prefix="digestd-", ignore_cleanup_errors=True)))
        # Proxies started by root do their work as another user.
        self.folder.chmod(0o755)
        self.defer(self._keep_logs)
        # An interrupted unittest runs no clean-ups.
        atexit.register(self.close)
        return self

    def close(self):
        self._deferred.close()

    def defer(self, function, *arguments):
        """Calls the function at close(), before stopping whatever was started earlier."""
        self._deferred.callback(function, *arguments)

    def write(self, name, content, mode=0o644):
        """Makes a file in the folder and returns its path."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(to_bytes(content))
        path.chmod(mode)
        return path

    def adopt(self, process):
        """Takes charge of stopping a Process and of showing its log."""
        self._processes.append(process)
        self.defer(process.stop)
        return process

    def process(self, name, command, **options):
        """Starts a Process."""
        return self.adopt(Process(name, command, self.folder / f"{name}.log", **options)).start()

    def node(self, name="a", peers=(), start=True, **settings):
        """A Node that follows the given peers."""
        node = self.adopt(Node(name, self.folder / name, **settings)).follow(*peers)
        return node.start() if start else node

    def fleet(self, *names, start=True, each=None, **settings):
        """Nodes that share one peer list and, if started, all see each other.

        `each` maps a name to the settings of that node alone.
        """
        nodes = [self.node(name, start=False, **settings | (each or {}).get(name, {}))
                 for name in names]
        for node in nodes:
            node.follow(*nodes)
        if start:
            for node in nodes:
                node.start(wait=False)
            for node in nodes:
                node.wait_ready().wait_up(*nodes)
        return nodes

    def fake_peer(self, name, script):
        peer = FakePeer(name, script).start()
        self.defer(peer.stop)
        return peer

    def logs(self):
        if self._final_logs is not None:
            return self._final_logs
        return "".join(f"    {process.name}| {line[:300]}\n" for process in self._processes
                       for line in process.log.splitlines()[-LOG_LINES_SHOWN:])

    def _keep_logs(self):
        self._final_logs = self.logs()


class FleetTest(unittest.TestCase, Stage):
    """Each test is a Stage of its own."""

    _shared = None

    @classmethod
    def shared_stage(cls):
        """For setUpClass: a Stage that lasts for all the tests of the class."""
        cls._shared = Stage().open()
        cls.addClassCleanup(cls._shared.close)
        return cls._shared

    def assert_refused(self, response, status, *causes):
        """The answer is a JSON error with that status, and its text holds each cause."""
        message = response.expect(status).json["error"]
        for cause in causes:
            self.assertIn(cause, message)

    def run(self, result=None):
        result = result or self.defaultTestResult()
        problems = len(result.failures) + len(result.errors)
        self.open()
        self.addCleanup(self.close)
        super().run(result)
        self.close()
        if len(result.failures) + len(result.errors) > problems:
            logs = (self._shared.logs() if self._shared else "") + self.logs()
            print(f"Logs of {self.id()}:\n{logs}", file=sys.stderr)
        return result
