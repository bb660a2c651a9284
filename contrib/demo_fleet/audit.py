"""Holds every node's answers against the files that are really in the caches."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from .fleet import Fleet
from .nginx import fresh_keys

SETTLING_S = 3


@dataclass
class Audit:
    holders: dict[str, list[str]]  # who really has each URL
    answers: dict[str, list[list[str]]]  # what each node said, URL by URL
    lookups: int = 0
    false_positives: int = 0  # a node was named that lacks the URL
    false_negatives: int = 0  # a node that has it was not named
    after_false_hits: int = 0  # those of them where that node had lately failed to serve it


def audit(fleet: Fleet, urls: Sequence[str]) -> Audit:
    """Tries again for a moment while the last updates may be on their way, or nginx evicts."""
    deadline = time.monotonic() + SETTLING_S
    previous = None
    while True:
        result = _compare(fleet, urls)
        explained = result.false_negatives == result.after_false_hits
        if (result == previous and explained) or time.monotonic() > deadline:
            return result
        previous = result
        time.sleep(0.1)


def _compare(fleet: Fleet, urls: Sequence[str]) -> Audit:
    stored = {node.name: fresh_keys(node.cache_folder) for node in fleet.nodes}
    result = Audit({url: [name for name in stored if url in stored[name]] for url in urls},
                   {node.name: node.holders(urls) for node in fleet.nodes})
    for node in fleet.nodes:
        for url, named in zip(urls, result.answers[node.name]):
            result.lookups += 1
            result.false_positives += len(set(named) - set(result.holders[url]))
            if missed := set(result.holders[url]) - set(named):
                result.false_negatives += len(missed)
                result.after_false_hits += len(missed & node.distrusted(url))
    return result
