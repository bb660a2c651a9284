"""A node whose proxy cannot serve siblings is not named, but goes on advising it."""

from rig import FleetTest, stays, wait_for

URL = "http://example.test/page"
OTHER = "http://example.test/other"


class Availability(FleetTest):
    def pair(self, **settings_of_a):
        a, b = self.fleet("a", "b", proxy="127.0.0.1:8081", peer_timeout="1h",
                          each={"a": settings_of_a})
        a.add(URL)
        b.add(OTHER)
        wait_for(("a", "b"), lambda: (b.route(URL).peer, a.route(OTHER).peer))
        return a, b

    def check_withdrawn_until(self, a, b, cure):
        wait_for(None, lambda: b.route(URL).peer)
        self.assertEqual((b.holders(URL), a.holders(URL), a.route(OTHER).peer), ([], ["a"], "b"))
        cure()
        wait_for("a", lambda: b.route(URL).peer)

    def test_drain_and_resume(self):
        a, b = self.pair()
        for _ in range(2):
            a.local.post("/v1/drain").expect(200)
        self.check_withdrawn_until(a, b, lambda: a.local.post("/v1/resume").expect(200))

    def test_a_drain_outlasts_a_reload_and_is_seen_by_a_new_peer(self):
        a, b = self.pair()
        a.local.post("/v1/drain").expect(200)
        a.reload(proxy="127.0.0.1:9999")
        b.restart()
        wait_for(1, lambda: b.peers()["a"]["urls"])
        stays(None, lambda: b.route(URL).peer, seconds=0.5)
        a.local.post("/v1/resume").expect(200)
        wait_for("127.0.0.1:9999", lambda: b.route(URL).peer_address)

    def checked_pair(self):
        proxy = self.fake_peer("proxy", lambda exchange: exchange.reply(200, "fine"))
        return proxy, *self.pair(health_check=f"http://{proxy.address}/health")

    def test_a_proxy_that_is_down(self):
        proxy, a, b = self.checked_pair()
        proxy.stop()
        self.check_withdrawn_until(a, b, proxy.start)
        self.assertEqual({path for path, _ in proxy.requests}, {"/health"})

    def test_a_proxy_that_hangs(self):
        proxy, a, b = self.checked_pair()
        healthy, proxy.script = proxy.script, lambda exchange: exchange.pause()
        self.check_withdrawn_until(a, b, lambda: setattr(proxy, "script", healthy))

    def test_a_healthy_proxy_does_not_end_a_drain(self):
        proxy, a, b = self.checked_pair()
        a.local.post("/v1/drain").expect(200)
        proxy.requests.clear()
        wait_for(True, lambda: len(proxy.requests) >= 2)
        self.check_withdrawn_until(a, b, lambda: a.local.post("/v1/resume").expect(200))
