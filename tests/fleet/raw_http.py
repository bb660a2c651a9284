"""A connection on which a test writes its own bytes and reads whole HTTP responses."""

import http.client

from rig import Response
from rig.client import to_bytes


def head(method="GET", target="/healthz", *headers):
    return "\r\n".join([f"{method} {target} HTTP/1.1", "Host: localhost", *headers, "", ""])


class Wire:
    """Takes a connected socket, which the stage closes."""

    def __init__(self, stage, connection):
        self.socket = connection
        self._file = connection.makefile("rb")
        stage.defer(self.close)

    def send(self, data):
        self.socket.sendall(to_bytes(data))
        return self

    def response(self, has_body=True):
        line = self._file.readline()
        assert line.startswith(b"HTTP/1.1 "), line
        headers = http.client.parse_headers(self._file)
        length = int(headers.get("Content-Length", 0)) if has_body else 0
        return Response(int(line.split()[1]), headers, self._file.read(length))

    def rest(self):
        """All that comes until the server closes."""
        return self._file.read()

    def close(self):
        self._file.close()
        self.socket.close()
