"""A well-behaved peer in Python, as the script of a FakePeer."""

import collections
import random
import threading
import time

from . import wire

PROXY = "127.0.0.1:8089"


class Publisher:
    """Keeps only its last batch: a reader that is further behind gets the whole digest."""

    def __init__(self, name, urls=(), bits=80000, hashes=7, seed=12345):
        head = wire.Head(epoch=random.getrandbits(64), sequence=0, urls=0,
                         process=random.getrandbits(64), clock_ms=time.time_ns() // 10**6,
                         capacity=1000, state=0, name=name, zone="", proxy=PROXY)
        self.digest = wire.Digest(head, {which: wire.Filter(bits, hashes, seed + which)
                                         for which in (wire.HELD, wire.OLDER, wire.NEWER)}, [])
        self.whole_fetches = 0
        self._counters = collections.Counter()
        self._changed = threading.Condition()
        self.add(urls)

    def add(self, urls):
        """Like remove, sight and seal, returns the delta's message."""
        held = self.digest.filters[wire.HELD]
        fingerprints = [held.fingerprint(wire.key(url)) for url in urls]
        for fingerprint in fingerprints:
            self._counters.update(held.positions(fingerprint))
        return self.seal([wire.Change(wire.ARRIVED, fingerprint) for fingerprint in fingerprints],
                         urls=self.digest.head.urls + len(urls))

    def remove(self, urls):
        held, changes = self.digest.filters[wire.HELD], []
        for url in urls:
            fingerprint = held.fingerprint(wire.key(url))
            positions = held.positions(fingerprint)
            self._counters.subtract(positions)
            emptied = sum(1 << index for index, position in enumerate(positions)
                          if self._counters[position] == 0)
            changes.append(wire.Change(wire.LEFT, fingerprint, emptied))
        return self.seal(changes, urls=self.digest.head.urls - len(urls))

    def sight(self, urls):
        newer = self.digest.filters[wire.NEWER]
        return self.seal([wire.Change(wire.SIGHTED, newer.fingerprint(wire.key(url)))
                          for url in urls])

    def seal(self, changes=(), **head_fields):
        with self._changed:
            for change in changes:
                self.digest.change(change)
            head = self.digest.head
            vars(head).update(head_fields, sequence=head.sequence + 1)
            self._last_batch = self._delta(head.sequence - 1, changes)
            self._changed.notify_all()
            return self._last_batch

    def _delta(self, start, changes):
        held_sum = wire.total(self.digest.filters[wire.HELD].data)
        return wire.message(self.digest.head, wire.delta_section(start, held_sum, changes))

    def _answer(self, query):
        head = self.digest.head
        if int(query.get("epoch", -1)) == head.epoch:
            theirs = int(query["sequence"])
            self._changed.wait_for(lambda: head.sequence != theirs, int(query["wait"]) / 1000)
            if head.sequence == theirs:
                return self._delta(theirs, [])
            if head.sequence == theirs + 1:
                return self._last_batch
        self.whole_fetches += 1
        return self.digest.encode()

    def __call__(self, exchange):
        with self._changed:
            answer = self._answer(exchange.query)
        exchange.reply(200, answer)
