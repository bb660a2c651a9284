"""An expired copy is renewed from a sibling only if the sibling's is the newer."""

from rig import FleetTest, wait_for, wait_until

URL = "http://example.test/page"


class Routes(FleetTest):
    def setUp(self):
        """All three held URL, and it has expired at a. They differ in capacity."""
        self.a, self.b, self.c = self.fleet("a", "b", "c", peer_timeout="1m", each={
            name: {"proxy": "127.0.0.1:8081", "capacity": capacity}
            for name, capacity in (("a", "20k"), ("b", "1k"), ("c", "1M"))})
        self.store_at(self.b)
        self.store_at(self.c)
        self.expire()

    def store_at(self, node):
        node.remove(URL)
        wait_until(lambda: node.name not in self.a.holders(URL))
        node.add(URL)
        self.a.wait_named(node, [URL])

    def expire(self):
        self.a.add(URL, seconds=1)
        wait_for(0, lambda: self.a.status()["urls"])

    def refresh(self, cache_status="EXPIRED", **options):
        route = self.a.route(URL, cache_status, **options)
        self.assertTrue(route.admit)
        return route.peer

    def test_only_a_peer_that_stored_it_since_is_named(self):
        self.assertIsNone(self.refresh())
        for node in self.b, self.c:
            self.store_at(node)
            route = self.a.route(URL, "EXPIRED")
            self.assertEqual((route.peer, route.admit, route.origin_admit), (node.name, True, True))
        self.c.remove(URL)
        wait_for(None, self.refresh)

    def test_a_copy_is_no_use_for_the_expiry_after_next(self):
        self.store_at(self.b)
        self.a.add(URL)
        self.assertIsNone(self.refresh())
        self.expire()
        self.assertIsNone(self.refresh())

    def test_a_copy_that_was_removed_did_not_expire(self):
        self.a.add(URL)
        self.a.remove(URL)
        self.store_at(self.b)
        self.assertIsNone(self.refresh())

    def test_a_reload_and_a_false_hit_go_to_the_origin(self):
        self.store_at(self.b)
        for status in "BYPASS", "STALE":
            self.assertIsNone(self.refresh(status))
        self.assertIsNone(self.refresh(failed_peer="c"))
        self.assertEqual(self.refresh(), "b")
        self.assertIsNone(self.refresh(failed_peer="b"))
        self.assertIsNone(self.refresh())

    def test_a_fence_holds(self):
        self.store_at(self.b)
        self.a.fence(URL)
        self.assertIsNone(self.refresh())

    def test_a_node_that_keeps_no_copies_goes_to_the_origin(self):
        self.store_at(self.b)
        self.a.reload(copy_after=0)
        wait_for(None, self.refresh)
