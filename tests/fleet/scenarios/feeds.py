"""A feed's table agrees with what its proxy would serve."""

import random

from proxies.proxy import SMALL_CACHE_BYTES, start_fleet
from rig import wait_for, wait_until

from .case import scenario


class Feeds:
    def wait_agreement(self, proxy, urls):
        wait_for(set(), lambda: proxy.announced(urls) ^ proxy.stored(urls))

    def test_the_feed_follows_churn_with_real_evictions(self):
        for kind in dict.fromkeys(self.kinds):
            with self.subTest(kind=kind.kind):
                proxy, = start_fleet([kind(self, kind.kind, self.origin, small_cache=True,
                                           admit_after=1)])
                self.assert_follows_churn(proxy)

    def assert_follows_churn(self, proxy):
        chance = random.Random(1)
        resources = [self.origin.publish(size=SMALL_CACHE_BYTES // 50) for _ in range(120)]
        for count, resource in enumerate(resources, 1):
            self.assert_serves(proxy.get(resource), resource)
            earlier = chance.choice(resources[:count])
            proxy.get(earlier, chance.choice([{}, {}, {"Cache-Control": "no-cache"}])).expect(200)
        urls = [resource.url() for resource in resources]
        wait_until(lambda: len(proxy.stored(urls)) <= 50, f"{proxy.name} to evict")
        self.wait_agreement(proxy, urls)
        self.assertGreater(len(proxy.announced(urls)), 10)

    @scenario
    def test_an_object_leaves_as_it_expires_and_returns_when_revalidated(self, holder, asker):
        resource = self.origin.publish(max_age=2)
        wait_until(lambda: holder.get(resource) and holder.announced([resource.url()]))
        for proxy in holder, asker:
            wait_for([], lambda: proxy.node.holders(resource.url()))

        resource.headers["Cache-Control"] = "max-age=600"
        wait_until(lambda: self.assert_serves(holder.get(resource), resource).fetches)
        self.cache(holder, resource)
        self.expect_from_a_cache(self.assert_serves(asker.get(resource), resource))

    @scenario
    def test_a_replaced_object_stays_until_it_is_purged(self, holder, asker):
        resource = self.cache(holder)
        resource.version = 2
        self.assert_serves(holder.get(resource, {"Cache-Control": "no-cache"}), resource)
        self.settle(holder)
        self.assertEqual(asker.node.holders(resource.url()), [holder.node.name])
        self.expect_from_a_cache(self.assert_serves(asker.get(resource), resource))

        holder.purge(resource.url())
        wait_for(set(), lambda: holder.announced([resource.url()]))

    @scenario
    def test_the_feed_survives_a_restart_of_digestd(self, holder, asker):
        resource = self.cache(holder)
        with self.stopped(holder.node):
            pass
        wait_for({resource.url()}, lambda: holder.announced([resource.url()]))
        self.settle(holder)
        self.expect_from_a_cache(self.assert_serves(asker.get(resource), resource))

    @scenario
    def test_the_feed_survives_a_restart_of_the_proxy(self, holder, asker):
        before = self.cache(holder)
        with self.stopped(holder):
            pass
        after = self.cache(holder)
        self.wait_agreement(holder, [before.url(), after.url()])
        self.expect_from_a_cache(self.assert_serves(asker.get(after), after))

    def test_the_feed_survives_a_restart_that_it_did_not_see_happen(self):
        """A quick proxy is back between two looks. A hung digestd makes that certain."""
        for kind in dict.fromkeys(self.kinds):
            proxy, = start_fleet([kind(self, kind.kind, self.origin, admit_after=1)])
            for end in proxy.stop, proxy.kill:
                with self.subTest(kind=kind.kind, end=end.__name__):
                    before = self.store(proxy)
                    proxy.node.pause()
                    end()
                    proxy.start()
                    proxy.node.unpause()
                    self.wait_agreement(proxy, [before, self.store(proxy)])

    def store(self, proxy):
        resource = self.origin.publish()
        wait_until(lambda: proxy.get(resource) and proxy.announced([resource.url()]),
                   f"{proxy.name} to announce {resource.target}")
        return resource.url()
