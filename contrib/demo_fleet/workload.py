"""The requests to play: made up, or read from a log. Each is a path on the demo's own origin."""

import gzip
import io
import itertools
import lzma
import random
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

MAX_LINE_BYTES = 1 << 16

# Common and Combined, Squid's own format, and a list of URLs or paths.
LINE_FORMATS = [re.compile(pattern) for pattern in (
    rb'[^"]*\] "(?P<method>\S+) (?P<url>[^"]+?)(?: HTTP/[\d.]+)?" (?P<status>\d{3})\b',
    rb"[\d.]+\s+\d+ \S+ \w+/(?P<status>\d{3}) \d+ (?P<method>\S+) (?P<url>\S+)",
    rb"(?P<url>(?i:https?:/)?/\S*)$",
)]


class UnusableLog(Exception):
    pass


@dataclass
class Workload:
    paths: list[str]
    unreadable_lines: int = 0

    @property
    def distinct(self) -> list[str]:
        """In the order of their first requests."""
        return list(dict.fromkeys(self.paths))


def generate(requests: int = 12000) -> Workload:
    """Popularity follows Zipf's law, and a tenth of the requests are for URLs that never recur."""
    chance = random.Random(1)
    ranks = range(1, requests // 6)
    popular = chance.choices(ranks, [rank ** -0.8 for rank in ranks], k=requests)
    return Workload([f"/search/{number}" if chance.random() < 0.1 else f"/article/{rank}"
                     for number, rank in enumerate(popular)])


def read(log: Path) -> Workload:
    """A request is a GET that was answered with 200, 206 or 304, or a line of a list."""
    try:
        with log.open("rb") as file:
            workload = _parse(_lines(file))
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise UnusableLog(f"{log}: {getattr(error, 'strerror', None) or error}") from error
    if not workload.paths:
        raise UnusableLog(f"{log} has no GET requests; give an access log (Common, Combined or "
                          "Squid's) or a list of URLs, in UTF-8, plain or as .gz or .xz")
    return workload


def _lines(file: io.BufferedReader) -> Iterator[bytes]:
    start = file.peek(6)
    text: BinaryIO | gzip.GzipFile | lzma.LZMAFile = file
    if start.startswith(b"\x1f\x8b"):
        text = gzip.GzipFile(fileobj=file)
    elif start.startswith(b"\xfd7zXZ\0"):
        text = lzma.LZMAFile(file)
    pieces = iter(lambda: text.readline(MAX_LINE_BYTES), b"")
    for line in itertools.chain.from_iterable(map(bytes.splitlines, pieces)):
        yield line.removeprefix(b"\xef\xbb\xbf").strip()


def _parse(lines: Iterable[bytes]) -> Workload:
    workload = Workload([])
    paths: dict[bytes, str] = {}
    for line in filter(None, lines):
        found = next(filter(None, (each.match(line) for each in LINE_FORMATS)), None)
        if found is None:
            workload.unreadable_lines += 1
            continue
        fields = {"method": b"GET", "status": b"200"} | found.groupdict()
        if fields["method"] == b"GET" and fields["status"] in (b"200", b"206", b"304"):
            url = fields["url"]
            if url not in paths:
                paths[url] = _stand_in(url, len(paths))
            workload.paths.append(paths[url])
    return workload


def _stand_in(url: bytes, number: int) -> str:
    """Recognisable, but unique and harmless whatever the log holds."""
    words = re.findall(rb"[A-Za-z0-9]+", re.sub(rb"^\w+://[^/]*", b"", url))
    return f"/{number}/{b'-'.join(words)[:40].decode()}"
