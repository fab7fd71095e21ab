"""Scores of forecasts and warnings, and the track record that they add up to."""
