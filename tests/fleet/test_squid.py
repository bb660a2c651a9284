"""The scenarios that hold for every proxy, on a fleet of Squid."""

import scenarios
from proxies.squid import Squid


class SquidFleet(scenarios.AllScenarios, scenarios.ProxyFleetTest):
    kinds = (Squid, Squid, Squid)
