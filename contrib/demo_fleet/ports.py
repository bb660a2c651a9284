"""Loopback ports that stay this process's own, even while the server on one is down.

They lie outside the range that the kernel gives to outgoing connections. Each is claimed by binding
an abstract Unix socket named after it, which every run of every user sees, and which vanishes
with its process.
"""

import errno
import random
import socket
from pathlib import Path

_claims: dict[int, int] = {}


def _candidates() -> list[int]:
    low, high = map(int, Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split())
    ports = [*range(10000, low), *range(high + 1, 65536)]
    start = random.SystemRandom().randrange(len(ports) or 1)
    return ports[start:] + ports[:start]


def _in_use(port: int) -> bool:
    for family in socket.AF_INET, socket.AF_INET6:
        for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
            try:
                with socket.socket(family, kind) as probe:
                    probe.bind(("", port))
            except OSError as error:
                if error.errno == errno.EADDRINUSE:
                    return True
    return False


def free_port() -> int:
    """A port that is free for TCP and UDP, and reserved until this process ends."""
    for port in _candidates():
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0digestd-test-port-{port}")
            if not _in_use(port):
                _claims[port] = claim.detach()
                return port
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
        finally:
            claim.close()
    raise AssertionError("no free port from 10000 up lies outside net.ipv4.ip_local_port_range")


def free_address(host: str = "127.0.0.1") -> str:
    """HOST:PORT. Give an IPv6 host in brackets."""
    return f"{host}:{free_port()}"


def connect(address: str, timeout: float) -> socket.socket:
    """A socket connected to HOST:PORT or unix:PATH."""
    if not address.startswith("unix:"):
        host, _, port = address.rpartition(":")
        connection = socket.create_connection((host.strip("[]"), int(port)), timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(timeout)
        connection.connect(address.removeprefix("unix:"))
    except OSError:
        connection.close()
        raise
    return connection


def is_listening(address: str) -> bool:
    try:
        connect(address, timeout=5).close()
    except OSError:
        return False
    return True
