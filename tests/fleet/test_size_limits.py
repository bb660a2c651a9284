"""The limits on URLs held, on the size of a peer's digest, and on peers."""

from rig import FleetTest, numbered_urls, wait_until


class SizeLimits(FleetTest):
    def test_a_list_past_the_limit_on_urls_is_refused_whole(self):
        a = self.node(capacity="1k", limits={"urls": 1000})
        urls = numbered_urls("page", 1001)
        a.add(urls[:990])
        answer = a.local.post("/v1/add", "\n".join(urls[990:]))
        self.assertIn(answer.status, range(400, 500))
        self.assertIn("[limits] urls", answer.json["error"])
        self.assertEqual(a.status()["urls"], 990)

    def test_a_full_table_still_renews_and_takes_more_after_a_remove(self):
        a = self.node(capacity="1k", limits={"urls": 1000})
        urls = numbered_urls("page", 1001)
        self.assertEqual(a.add(urls[:1000]), 1000)
        self.assertEqual(a.add(urls[:1000], seconds=600), 0)
        self.assertEqual([a.remove(urls[0]), a.add(urls[1000])], [1, 1])

    def test_routes_to_siblings_never_displace_a_nodes_own_urls(self):
        a, b = self.fleet("a", "b", capacity="1k", proxy="127.0.0.1:8081",
                          each={"a": {"limits": {"urls": 1000}}})
        own, others = numbered_urls("own", 1000), numbered_urls("other", 20000)
        a.add(own)
        b.add(others)
        a.wait_named(b, others)
        a.count_admitted(others)
        self.assertEqual((a.count_named("a", own), a.route(others[-1]).peer), (1000, "b"))

    def test_a_digest_that_is_too_large_is_refused_until_the_limit_is_raised(self):
        large, small = self.node("large", capacity="2M"), self.node("small", capacity="1k")
        large.add(numbered_urls("page", 1000))
        a = self.node("a", peers=[large, small], capacity="1k", limits={"digest_size": "1M"})
        a.wait_up(small)
        a.wait_log("digest_size")
        self.assertEqual(a.peers_up(), {"small"})
        a.configure(limits={"digest_size": "100M"}).restart()
        wait_until(lambda: a.peers_up() == {"large", "small"})

    def test_more_peers_than_the_limit_stop_the_start(self):
        peers = [self.node(name, start=False) for name in "bcd"]
        a = self.node("a", peers=peers, limits={"peers": 2}, start=False)
        self.assertIn("[limits] peers", a.start_refused())
        self.assertEqual(len(a.configure(limits={"peers": 3}).start().peers()), 3)
