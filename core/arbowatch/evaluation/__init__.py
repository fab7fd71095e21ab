"""How right we were: scores, the backtest, the track record and the ensemble."""
