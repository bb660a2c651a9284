"""A plain model of caches that store everything, for digestctl replay to be checked against."""

from collections import OrderedDict
from math import inf


def isolated(requests, nodes, size, in_bytes=False, ttl=inf):
    """The row of isolated caches, by requests and by bytes."""
    caches = [OrderedDict() for _ in range(nodes)]
    counts, volumes = ({"origin": 0, "local_hits": 0, "sibling_hits": 0, "writes": 0}
                       for _ in range(2))
    for index, request in enumerate(requests):
        cache = caches[index % nodes]
        weight = request.size if in_bytes else 1
        if request.url in cache and cache[request.url][1] > request.second:
            events = ["local_hits"]
        elif weight > size:
            events = ["origin"]
        else:
            events = ["origin", "writes"]
            cache[request.url] = (weight, request.second + ttl)
        if request.url in cache:
            cache.move_to_end(request.url)
        while sum(weight for weight, _ in cache.values()) > size:
            cache.popitem(last=False)
        for event in events:
            counts[event] += 1
            volumes[event] += request.size
    return counts, volumes


def pair_of_siblings(requests, size):
    """The row of two siblings, which never have a choice of whom to ask."""
    caches = [OrderedDict(), OrderedDict()]
    counts = {"origin": 0, "local_hits": 0, "sibling_hits": 0, "writes": 0}
    for index, (url, *_) in enumerate(requests):
        own, other = caches[index % 2], caches[1 - index % 2]
        if url in own:
            counts["local_hits"] += 1
            own.move_to_end(url)
            continue
        if url in other:
            other.move_to_end(url)
        counts["sibling_hits" if url in other else "origin"] += 1
        counts["writes"] += 1
        own[url] = True
        if len(own) > size:
            own.popitem(last=False)
    return counts
