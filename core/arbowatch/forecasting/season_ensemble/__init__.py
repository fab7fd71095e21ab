"""One forecast of the season's total and peak, from every seasonal model and the ensemble."""

from arbowatch.forecasting.season_ensemble.combination import combine_season

__all__ = ["combine_season"]
