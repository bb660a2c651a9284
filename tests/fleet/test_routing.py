"""What a proxy is told on a miss, on a refresh, and when a sibling asks."""

import collections
import time

from rig import FleetTest, numbered_urls, wait_for, wait_until

URL = "http://example.test/page"
PROXIES = {"a": "127.0.0.1:8081", "b": "127.0.0.1:8082", "c": "[::1]:8083", "d": "127.0.0.1:8084"}


class RoutingTest(FleetTest):
    def proxies(self, *names, each=None, **settings):
        own = {name: {"proxy": PROXIES[name]} | (each or {}).get(name, {}) for name in names}
        return self.fleet(*names, each=own, capacity="20k", peer_timeout="1m", **settings)

    def pair(self, **settings):
        """Two nodes; the second knows that the first holds URL."""
        a, b = self.proxies("a", "b", **settings)
        a.add(URL)
        b.wait_named(a, [URL])
        return a, b


class Lookups(RoutingTest):
    def test_one_url(self):
        a, b = self.pair()
        for node, url, local, peers in [(a, URL, True, []), (b, URL + "2", False, []),
                                        (b, URL, False, [("a", PROXIES["a"])])]:
            answer = node.lookup(url)
            self.assertEqual(answer["local"], local)
            self.assertEqual([(peer["name"], peer["proxy"]) for peer in answer["peers"]], peers)

    def test_a_list_names_this_node_first(self):
        a, b = self.pair()
        b.add([URL, "only-b"])
        self.assertEqual(b.local.post("/v1/lookup", f"{URL}\nnobody\nonly-b").text, "b,a\n-\nb\n")

    def test_the_conf_overrides_the_address_that_a_peer_gives(self):
        a, b = self.pair()
        b.follow(a, proxy="127.0.0.1:9999").restart()
        wait_for("127.0.0.1:9999", lambda: b.route(URL).peer_address)


class Routes(RoutingTest):
    def test_a_miss_goes_to_the_holder_or_else_the_origin(self):
        a, b = self.pair()
        shared, alone = b.route(URL, cache_status="MISS"), b.route(URL + "2")
        self.assertEqual((shared.peer, shared.peer_address), ("a", PROXIES["a"]))
        self.assertIsInstance(shared.origin_admit, bool)
        self.assertEqual((alone.peer, alone.peer_address, alone.origin_admit), (None, None, None))

    def test_a_node_never_names_itself(self):
        a, b = self.pair()
        self.assertIsNone(a.route(URL).peer)

    def test_a_holder_without_a_proxy_is_not_a_route(self):
        a, b = self.pair(each={"a": {"proxy": None}})
        self.assertIsNone(b.route(URL).peer)

    def test_a_peer_that_dropped_the_url_is_no_longer_named(self):
        a, b = self.pair()
        self.assertEqual(b.route(URL).peer, "a")
        a.remove(URL)
        a.wait_heard_by(b)
        self.assertIsNone(b.route(URL).peer)

    def test_nginx_is_redirected_and_given_nothing_to_pass_on(self):
        a, b = self.pair()
        for url, location in (URL, "@digestd_peer"), (URL + "2", "@digestd_origin"):
            route = b.route(url, path="/v1/route/nginx")
            self.assertEqual((route.headers["X-Accel-Redirect"], route.admit), (location, False))
            self.assertNotIn("Cache-Control", route.headers)
            self.assertNotIn("Content-Type", route.headers)
        self.assertNotIn("X-Accel-Redirect", b.route(URL).headers)

    def test_a_refresh_is_admitted_and_takes_no_copy_that_could_be_staler(self):
        a, b = self.pair()
        for status in "EXPIRED", "STALE", "BYPASS":
            route = b.route(URL, cache_status=status)
            self.assertEqual((route.admit, route.peer), (True, None))
            self.assertTrue(b.route(f"{URL}/{status}", cache_status=status).admit)

    def test_an_observer_admits_everything_and_names_nobody(self):
        a, b = self.pair(each={"b": {"mode": "observe"}})
        for url in URL, URL + "2":
            route = b.route(url, path="/v1/route/nginx")
            self.assertEqual((route.admit, route.peer, route.headers["X-Accel-Redirect"]),
                             (True, None, "@digestd_origin"))
        b.reload(mode="active")
        wait_for("a", lambda: b.route(URL).peer)

    def test_a_request_without_a_url_is_refused(self):
        a = self.node()
        for path in "/v1/route", "/v1/route/nginx", "/v1/held":
            self.assert_refused(a.local.get(path), 400, "Digestd-Url")
        self.assert_refused(a.local.get("/v1/lookup"), 400, "url")


class FalseHits(RoutingTest):
    def test_a_false_hit_is_not_repeated(self):
        a, b = self.pair()
        a.add(URL + "2")
        a.wait_heard_by(b)
        promised = b.route(URL).origin_admit
        report = b.route(URL, failed_peer="a")
        self.assertEqual((report.peer, report.admit), (None, promised))
        self.assertEqual((b.route(URL).peer, b.route(URL + "2").peer), (None, "a"))

    def test_another_holder_takes_over_from_the_next_request(self):
        a, b, c = self.proxies("a", "b", "c")
        for holder in a, c:
            holder.add(URL)
            b.wait_named(holder, [URL])
        first = b.route(URL).peer
        self.assertIsNone(b.route(URL, failed_peer=first).peer)
        self.assertEqual({first, b.route(URL).peer}, {"a", "c"})

    def test_a_report_is_not_a_sighting(self):
        a, b = self.pair(admit_after=3)
        b.route(URL + "2")
        for reported in "a", "a", "unknown":
            self.assertFalse(b.route(URL + "2", failed_peer=reported).admit)


class SeveralHolders(RoutingTest):
    URLS = numbered_urls("popular", 900)

    def held_by(self, holders, *others):
        for holder in holders:
            holder.add(self.URLS)
            holder.wait_heard_by(*others)

    def choices(self, node):
        return [node.route(url).peer for url in self.URLS]

    def test_ones_own_zone_wins_while_it_has_a_holder(self):
        zones = {"a": {"zone": "east"}, "b": {"zone": "west"}, "d": {"zone": "west"}}
        a, b, c, d = self.proxies("a", "b", "c", "d", each=zones)
        self.held_by([a, b, c], d)
        self.assertEqual(set(self.choices(d)), {"b"})
        b.remove(self.URLS)
        b.wait_heard_by(d)
        self.assertEqual(set(self.choices(d)), {"a", "c"})

    def test_load_is_spread_and_only_a_lost_holders_share_moves(self):
        a, b, c, d = self.proxies("a", "b", "c", "d")
        self.held_by([a, b, c], d)
        before = self.choices(d)
        self.assertEqual(before, [holders[0] for holders in d.lookup_all(self.URLS)])
        shares = collections.Counter(before)
        self.assertTrue(all(225 <= shares[name] <= 375 for name in "abc"), shares)
        c.remove(self.URLS)
        c.wait_heard_by(d)
        moves = {move for move in zip(before, self.choices(d)) if move[0] != move[1]}
        self.assertEqual(moves, {("c", "a"), ("c", "b")})

    def test_all_nodes_choose_the_same_holder(self):
        a, b, c, d = self.proxies("a", "b", "c", "d")
        self.held_by([a, b], c, d)
        self.assertEqual(self.choices(c), self.choices(d))


class ServingSiblings(RoutingTest):
    def test_only_a_fresh_url_of_ones_own_is_held(self):
        a, b = self.pair()
        self.assertNotIn("Digestd-Expires", a.held(URL).expect(204).headers)
        b.held(URL).expect(403)
        a.add(URL, seconds=1)
        wait_for(403, lambda: a.held(URL).status)

    def test_the_expiry_is_never_later_than_the_true_one(self):
        a = self.node()
        before = time.time()
        a.add(URL, seconds=600)
        after = time.time()
        expires = a.held(URL).expect(204).headers["Digestd-Expires"]
        self.assertRegex(expires, r"^@\d+$")
        self.assertTrue(before + 597 <= int(expires[1:]) <= after + 600, expires)

    def test_a_fenced_url_is_neither_fetched_from_siblings_nor_served_to_them(self):
        a, b = self.pair()
        self.assertEqual(b.route(URL).peer, "a")
        for node in a, b:
            node.fence(URL)
        self.assertIsNone(b.route(URL).peer)
        a.held(URL).expect(403)

    def test_a_fence_outlasts_removing_and_adding(self):
        a = self.node()
        a.fence(URL, seconds=600)
        for change in a.add, a.remove, a.add:
            change(URL)
            a.held(URL).expect(403)

    def test_a_fence_ends_by_itself(self):
        a, b = self.pair()
        for node in a, b:
            node.fence(URL, seconds=1)
        wait_until(lambda: a.held(URL).status == 204 and b.route(URL).peer == "a")
