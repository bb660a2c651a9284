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


def audit(fleet: Fleet, urls: Sequence[str]) -> Audit:
    """Tries again for a moment while the last updates may be on their way, or nginx evicts."""
    deadline = time.monotonic() + SETTLING_S
    previous = None
    while True:
        result = _compare(fleet, urls)
        if (result == previous and not result.false_negatives) or time.monotonic() > deadline:
            return result
        previous = result
        time.sleep(0.1)


def _compare(fleet: Fleet, urls: Sequence[str]) -> Audit:
    stored = {node.name: fresh_keys(node.cache_folder) for node in fleet.nodes}
    result = Audit({url: [name for name in stored if url in stored[name]] for url in urls},
                   {node.name: node.holders(urls) for node in fleet.nodes})
    for answers in result.answers.values():
        for url, named in zip(urls, answers):
            result.lookups += 1
            result.false_positives += len(set(named) - set(result.holders[url]))
            result.false_negatives += len(set(result.holders[url]) - set(named))
    return result
