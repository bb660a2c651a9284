"""An HTTP client for one address. It keeps its connection, and never retries or uses a proxy."""

import http.client
import json
import select
from dataclasses import dataclass

from demo_fleet.ports import connect
from demo_fleet.wait import DEADLINE_S


def to_bytes(text):
    return text if isinstance(text, bytes) else str(text).encode("utf-8", "surrogateescape")


@dataclass
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode("utf-8", "surrogateescape")

    @property
    def json(self):
        return json.loads(self.body)

    def expect(self, status):
        if self.status != status:
            raise AssertionError(f"status {self.status}, not {status}: {self.body[:500]!r}")
        return self


class Client:
    """For one thread. The address is HOST:PORT or unix:PATH; `headers` go with every request."""

    def __init__(self, address, headers=None, timeout=DEADLINE_S):
        self.address = address
        self.headers = dict(headers or {})
        self._timeout = timeout
        self._connection = http.client.HTTPConnection(
            "localhost" if address.startswith("unix:") else address)

    def request(self, method, target, body=None, headers=None):
        """A header whose value is None is left out."""
        fields = {name: to_bytes(value) for name, value in (self.headers | (headers or {})).items()
                  if value is not None}
        try:
            self._connect()
            self._connection.request(method, target, body and to_bytes(body), fields)
            answer = self._connection.getresponse()
            return Response(answer.status, answer.headers, answer.read())
        except BaseException:
            self.close()
            raise

    def get(self, target, headers=None):
        return self.request("GET", target, None, headers)

    def post(self, target, body=b"", headers=None):
        return self.request("POST", target, body, headers)

    def socket(self):
        """A new connection, for a test that writes its own bytes."""
        return connect(self.address, self._timeout)

    def raw(self, data):
        """Sends bytes on a new connection and returns all that arrives until the server closes."""
        with self.socket() as connection, connection.makefile("rb") as answer:
            connection.sendall(to_bytes(data))
            return answer.read()

    def close(self):
        self._connection.close()

    def _connect(self):
        if self._connection.sock:
            idle = select.poll()
            idle.register(self._connection.sock, select.POLLIN)
            if not idle.poll(0):
                return
            self.close()
        self._connection.sock = self.socket()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()
