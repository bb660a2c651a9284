"""Real caching proxies, each with its digestd, and the origin behind them."""
