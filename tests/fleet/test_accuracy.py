"""Peers name every holder of a URL, and few who do not hold it."""

import random

from rig import FleetTest, numbered_urls, wait_for, wait_until


def false_positive_rate(node, holder, probes):
    return node.count_named(holder.name, numbered_urls("held-nowhere", probes)) / probes


class NoFalseNegatives(FleetTest):
    def test_after_any_mix_of_changes(self):
        nodes = self.fleet("a", "b", "c", capacity="1k")
        urls = numbered_urls("mixed", 3000)
        held = {node: set() for node in nodes}
        dice = random.Random(1)
        for _ in range(300):
            node = dice.choice(nodes)
            batch = set(dice.sample(urls, dice.randint(1, 100)))
            if dice.random() < 0.55:
                self.assertEqual(node.add(sorted(batch)), len(batch - held[node]))
                held[node] |= batch
            else:
                self.assertEqual(node.remove(sorted(batch)), len(batch & held[node]))
                held[node] -= batch
        for node in nodes:
            node.add(numbered_urls("short-lived", 500), seconds=1)

        for holder in nodes:
            wait_for(len(held[holder]), lambda: holder.status()["urls"])
            holder.wait_heard_by(*nodes)
            for node in nodes:
                node.wait_named(holder, sorted(held[holder]))

    def test_stray_removes_take_nothing_else_from_a_crowded_filter(self):
        a, b = self.fleet("a", "b", capacity="1k", false_positive_rate=0.05)
        urls = numbered_urls("held", 1000)
        a.add(urls)
        self.assertEqual(a.remove(numbered_urls("stray", 20000)), 0)
        a.wait_heard_by(b)
        b.wait_named(a, urls)

    def test_one_remove_undoes_any_number_of_adds(self):
        a, b = self.fleet("a", "b")
        urls = numbered_urls("again", 10)
        self.assertEqual([a.add(urls * 2) for _ in range(20)], [10] + [0] * 19)
        b.wait_named(a, urls)
        self.assertEqual(a.remove(urls), 10)
        wait_for(0, lambda: b.count_named("a", urls))

    def test_while_the_filter_is_outgrown_twenty_times(self):
        a, b = self.fleet("a", "b", capacity="2k", false_positive_rate=0.01, peer_timeout="1m")
        urls = numbered_urls("held", 40000)
        a.add(urls[:2000])
        b.wait_named(a, urls[:2000])
        for start in range(2000, len(urls), 2000):
            a.add(urls[start:start + 2000])
            b.wait_named(a, urls[start:start + 100])
            self.assertEqual(b.count_named("a", urls[:2000]), 2000)
        b.wait_named(a, urls)
        wait_until(lambda: false_positive_rate(b, a, 50000) <= 1.25 * 0.01)
        self.assertEqual(b.count_named("a", urls), len(urls))


class FalsePositives(FleetTest):
    def check_rate_at_capacity(self, rate, probes):
        a, b = self.fleet("a", "b", capacity="20k", false_positive_rate=rate, peer_timeout="1m")
        urls = numbered_urls("held", 20000)
        a.add(urls)
        b.wait_named(a, urls)
        measured = false_positive_rate(b, a, probes)
        self.assertLessEqual(measured, 1.25 * rate)
        self.assertGreater(measured, rate / 2, "the filter is larger than was asked for")

    def test_one_in_a_hundred(self):
        self.check_rate_at_capacity(0.01, probes=50000)

    def test_one_in_a_thousand(self):
        self.check_rate_at_capacity(0.001, probes=300000)

    def test_a_node_knows_its_own_urls_exactly(self):
        a = self.node(capacity="1k", false_positive_rate=0.05)
        a.add(numbered_urls("held", 1000))
        self.assertEqual(false_positive_rate(a, a, 20000), 0)


class Expiry(FleetTest):
    def test_an_expired_url_leaves_the_digest_unasked(self):
        a, b = self.fleet("a", "b")
        brief, lasting = numbered_urls("brief", 200), numbered_urls("lasting", 200)
        a.add(brief + lasting, seconds=3600)
        b.wait_named(a, brief + lasting)
        self.assertEqual(a.add(brief, seconds=1), 0)
        wait_for(0, lambda: b.count_named("a", brief))
        self.assertEqual(b.count_named("a", lasting), 200)
        self.assertEqual(a.status()["urls"], 200)

    def test_a_renewal_adds_nothing(self):
        a = self.node()
        answer = a.local.post("/v1/renew", "http://example.test/absent\t600").expect(200)
        self.assertEqual((answer.json["changed"], a.status()["urls"]), (0, 0))

    def test_adding_again_renews(self):
        a = self.node()
        renewed, unending, left = numbered_urls("page", 3)
        a.add([renewed, unending, left], seconds=2)
        a.add(renewed, seconds=3600)
        a.add(unending)
        wait_for([], lambda: a.holders(left))
        self.assertEqual(a.lookup_all([renewed, unending]), [["a"], ["a"]])
