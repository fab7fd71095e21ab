"""The backtest, which replays past weeks and scores them."""
