#!/usr/bin/env python3
"""Compares the default policy with consistent hashing and isolated caches, on eight nodes.

Each ratio is of mean shares of requests, so every log weighs the same.
"""

import argparse
import tempfile
from pathlib import Path

from replaying import replay, url_list, zipf

NODES = 8
RATIOS = ("origin", "hashing"), ("local_hits", "isolated"), ("writes", "hashing")
SHORT_LIVED = "--rate", 100, "--ttl", "10s"
LONGER_LIVED = "--rate", 100, "--ttl", "100s"
CASES = [
    ("10%", 0.1, ()),
    ("40%, while filling", 0.4, ("--while-filling",)),
    ("40%", 0.4, ()),
    ("10%, 10,000 requests' life", 0.1, LONGER_LIVED),
    ("40%, while filling, 10,000 requests' life", 0.4, ("--while-filling", *LONGER_LIVED)),
    ("10%, 1,000 requests' life", 0.1, SHORT_LIVED),
    ("40%, while filling, 1,000 requests' life", 0.4, ("--while-filling", *SHORT_LIVED)),
    ("40%, admit_after = 1, 1,000 requests' life", 0.4, ("--admit-after", 1, *SHORT_LIVED)),
    ("10%, copy_after = 0", 0.1, ("--copy-after", 0)),
    ("10%, copy_after = 2", 0.1, ("--copy-after", 2)),
    ("10%, copy_after = 4", 0.1, ("--copy-after", 4)),
    ("10%, admit_after = 1", 0.1, ("--admit-after", 1)),
    ("10%, admit_after = 3", 0.1, ("--admit-after", 3)),
    ("10%, capacity = 20k", 0.1, ("--capacity", "20k")),
]


def generate(folder):
    traces = {"zipf-0.7": zipf(150_000, 20_000, skew=0.7),
              "zipf-1.0": zipf(150_000, 20_000, skew=1.0),
              "shifting": zipf(150_000, 8_000, renewal=30_000)}
    for name, requests in traces.items():
        (folder / name).write_text(url_list(requests))
    return [folder / name for name in traces]


def show(label, reports):
    def share(policy, measure):
        return sum(each["policies"][policy][measure] / each["requests"] for each in reports)

    print(f"{label:44}" + "".join(f"{share('digestd', measure) / share(rival, measure):22.3f}"
                                  for measure, rival in RATIOS), flush=True)


def compare(logs):
    distinct = {log: replay(log, 1, 1)["distinct_urls"] for log in logs}
    print(f"{'the fleet holds':44}" + "".join(f"{' / '.join(ratio):>22}" for ratio in RATIOS))
    for label, held, words in CASES:
        reports = [replay(log, NODES, max(int(distinct[log] * held / NODES), 1), *words)
                   for log in logs]
        show(label, reports)
        for log, report in zip(logs, reports) if len(words) <= 1 else []:
            show(f"    {log.name}", [report])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="*", type=Path, help="default: generated traffic")
    with tempfile.TemporaryDirectory() as scratch:
        compare(parser.parse_args().logs or generate(Path(scratch)))
