"""The scenarios that hold for every proxy, in every direction between nginx, Varnish and Squid."""

import scenarios
from proxies.nginx import Nginx
from proxies.squid import Squid
from proxies.varnish import Varnish


class MixedFleet(scenarios.AllScenarios, scenarios.ProxyFleetTest):
    kinds = (Nginx, Varnish, Squid)
