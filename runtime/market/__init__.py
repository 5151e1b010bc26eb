"""Historical replays, market VaR and backtests."""
