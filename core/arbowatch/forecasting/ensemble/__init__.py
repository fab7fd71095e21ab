"""The ensemble of the short-term forecasts.

`combination` calls the steps in order: `members` screens the members' forecasts, `weights` weighs
them by their `history`, `pooling` averages them, and `recalibration` corrects the spread.
"""

from arbowatch.forecasting.ensemble.combination import combine, run_ensemble
from arbowatch.forecasting.ensemble.members import is_member, stacked

__all__ = ["combine", "is_member", "run_ensemble", "stacked"]
