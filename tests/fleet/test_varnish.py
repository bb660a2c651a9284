"""The scenarios that hold for every proxy, on a fleet of Varnish."""

import scenarios
from proxies.varnish import Varnish


class VarnishFleet(scenarios.AllScenarios, scenarios.ProxyFleetTest):
    kinds = (Varnish, Varnish, Varnish)
