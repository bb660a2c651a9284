"""How digests travel between nodes, and what happens when a node comes or goes."""

import itertools

from rig import FleetTest, numbered_urls, stays, wait_for, wait_until

URLS = numbered_urls("page", 100)


def bytes_received(node, peer):
    return node.peers()[peer.name]["bytes_received"]


class Traffic(FleetTest):
    def full_pair(self, **settings):
        a, b = self.fleet("a", "b", capacity="50k", **settings)
        a.add(numbered_urls("old", 49000))
        a.wait_heard_by(b)
        return a, b

    def test_changes_travel_as_deltas_of_twelve_bytes_a_url(self):
        a, b = self.full_pair(peer_timeout="1m")
        batch = numbered_urls("new", 500)
        for change in a.add, a.remove:
            before = bytes_received(b, a)
            change(batch)
            a.wait_heard_by(b)
            self.assertIn(bytes_received(b, a) - before, range(len(batch), 12 * len(batch) + 1))
        self.assertLess(b.count_named("a", batch), 10)

    def test_an_idle_fleet_sends_only_heartbeats(self):
        a, b = self.full_pair(peer_timeout="4s")
        before = bytes_received(b, a)
        stays({"a"}, b.peers_up, seconds=6)
        self.assertLess(bytes_received(b, a) - before, 3000)

    def test_the_whole_digest_has_an_etag_that_follows_changes(self):
        a = self.node(capacity="1k")
        etag = a.remote.get("/v1/digest").expect(200).headers["ETag"]
        a.remote.get("/v1/digest", {"If-None-Match": etag}).expect(304)
        a.add(URLS)
        wait_for(200, lambda: a.remote.get("/v1/digest", {"If-None-Match": etag}).status)

    def test_status_counts_a_peers_urls(self):
        a, b = self.fleet("a", "b")
        a.add(URLS)
        wait_for(100, lambda: b.peers()["a"]["urls"])
        self.assertEqual((b.status()["name"], b.status()["urls"], list(b.peers())), ("b", 0, ["a"]))


class Membership(FleetTest):
    def test_nodes_start_in_any_order(self):
        nodes = self.fleet("a", "b", "c", capacity="1k", start=False)
        for order in itertools.permutations(nodes):
            for node in order:
                node.start().add(URLS)
            for node, holder in itertools.permutations(nodes, 2):
                node.wait_named(holder, URLS)
            for node in order:
                node.stop()

    def test_nodes_differ_in_capacity_and_rate(self):
        nodes = self.fleet("tiny", "usual", "large", each={
            "tiny": {"capacity": "1k", "false_positive_rate": 0.01},
            "large": {"capacity": "3M", "false_positive_rate": 0.0001},
        })
        for node in nodes:
            node.add(numbered_urls(node.name, 100))
        for node, holder in itertools.permutations(nodes, 2):
            node.wait_named(holder, numbered_urls(holder.name, 100))
            self.assertEqual(node.count_named(holder.name, URLS), 0)

    def test_a_restarted_peer_is_read_afresh(self):
        a, b = self.fleet("a", "b", peer_timeout="1h")
        a.add(URLS)
        b.wait_named(a, URLS)
        for run, capacity in enumerate(["1M", "5k"]):
            a.configure(capacity=capacity).restart()
            a.add(numbered_urls(run, 100))
            b.wait_named(a, numbered_urls(run, 100))
            self.assertEqual(b.count_named("a", URLS), 0)

    def test_a_killed_peer_is_dropped_and_returns(self):
        a, b, c = self.fleet("a", "b", "c", peer_timeout="2s")
        a.add(URLS)
        c.add(URLS)
        b.wait_named(a, URLS)
        a.kill()
        wait_for([["c"]] * 100, lambda: b.lookup_all(URLS))
        self.assertNotEqual(b.peers()["a"]["state"], "up")
        a.start().add(URLS)
        b.wait_named(a, URLS)

    def test_the_log_tells_the_end_of_each_trouble_that_it_told(self):
        a, b = self.fleet("a", "b", start=False)
        a.start()
        b.start().wait_up(a)
        a.kill()
        wait_until(lambda: b.peers()["a"]["failures"] > 3)
        a.start()
        b.wait_log("peer a is up", 2)

    def test_a_hung_peer_is_dropped_and_returns(self):
        a, b = self.fleet("a", "b", peer_timeout="2s", each={"a": {"proxy": "127.0.0.1:8081"}})
        a.add(URLS)
        wait_until(lambda: b.route(URLS[0]).peer == "a")
        a.pause()
        b.wait_down(a)
        self.assertEqual((b.count_named("a", URLS), b.route(URLS[0]).peer), (0, None))
        a.unpause()
        b.wait_named(a, URLS)

    def test_lookups_do_not_wait_for_a_hung_peer(self):
        a, b = self.fleet("a", "b", peer_timeout="1h")
        a.add(URLS)
        b.wait_named(a, URLS)
        a.pause()
        stays(100, lambda: b.count_named("a", URLS), seconds=1)
        b.restart()
        self.assertEqual(b.holders(URLS[0]), [])
