"""The scenarios that hold for every proxy, in every direction between nginx, Varnish and Squid."""

import gzip

import scenarios
from proxies.nginx import Nginx
from proxies.squid import Squid
from proxies.varnish import Varnish
from scenarios.squid_limits import SquidLimits

GZIP = {"Accept-Encoding": "gzip"}


class MixedFleet(SquidLimits, scenarios.AllScenarios, scenarios.ProxyFleetTest):
    kinds = (Nginx, Varnish, Squid)

    # These are about a proxy on its own, and run with each kind's own fleet.
    test_the_feed_follows_churn_with_real_evictions = None
    test_the_feed_survives_a_restart_that_it_did_not_see_happen = None

    def publish_compressible(self):
        resource = self.origin.publish(headers={"Vary": "Accept-Encoding", "ETag": None})
        plain_answer = resource.answer

        def answer(request):
            status, _, headers = plain_answer(request)
            if "gzip" not in request.headers.get("Accept-Encoding", ""):
                return status, resource.body(), headers
            return status, gzip.compress(resource.body()), headers | {"Content-Encoding": "gzip"}

        resource.answer = answer
        return resource

    @scenarios.scenario
    def test_a_compressed_object_reaches_only_clients_that_accept_it(self, holder, asker):
        resource = self.cache(holder, self.publish_compressible(), GZIP)
        answer = self.expect_from_a_cache(asker.get(resource, GZIP))
        self.assertEqual(gzip.decompress(answer.body), resource.body())
        for _ in range(4):
            self.assert_serves(asker.get(resource), resource)
