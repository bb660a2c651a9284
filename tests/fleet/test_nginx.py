"""The scenarios that hold for every proxy, on a fleet of nginx."""

import scenarios
from proxies.nginx import Nginx


class NginxFleet(scenarios.AllScenarios, scenarios.ProxyFleetTest):
    kinds = (Nginx, Nginx, Nginx)
