"""Scores, the ensemble, the track record and the backtest."""
