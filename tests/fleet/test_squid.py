"""The scenarios that hold for every proxy, on a fleet of Squid."""

import scenarios
from proxies.squid import Squid
from scenarios.squid_limits import SquidLimits


class SquidFleet(SquidLimits, scenarios.AllScenarios, scenarios.ProxyFleetTest):
    kinds = (Squid, Squid, Squid)
