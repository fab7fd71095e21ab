"""The backtest's charts, each as the source of an ``<img>``."""

from itertools import cycle

import numpy as np
import polars as pl
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from arbowatch.evaluation.backtest import Backtest
from arbowatch.scoring import warning_scores
from arbowatch_reports.common import palette
from arbowatch_reports.common.charts import chart, svg_uri

_HALF = (4.9, 3.1)
_WIDE = (10.0, 2.7)


class Plots:
    """Charts in which each model keeps one colour. A chart with nothing to show is None."""

    def __init__(self, result: Backtest, models: list[str]) -> None:
        self.result = result
        others = [name for name in models if name != result.baseline]
        colours = dict(zip(others, cycle(palette.CATEGORICAL[:-1])))
        self.colours = {name: colours.get(name, palette.MUTED) for name in models}

    def by_horizon(self) -> str | None:
        """Relative WIS against the horizon."""
        table = self.result.summary("horizon").drop_nulls("relative_wis")
        if table["horizon"].n_unique() < 2:
            return None
        with chart(*_HALF) as axes:
            self._lines(axes, table, "horizon", "relative_wis")
            axes.set(xlabel=f"{self.result.data.calendar.step.title()}s ahead")
            axes.set(ylabel="Relative WIS")
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
            _log_ratio(axes, table["relative_wis"].to_numpy())
            return svg_uri(axes)

    def calibration(self) -> str | None:
        """The share of counts below each quantile."""
        if self.result.calibration.is_empty():
            return None
        with chart(*_HALF) as axes:
            self._lines(axes, self.result.calibration, "quantile", "share")
            _diagonal(axes, "Quantile", "Counts below it")
            return svg_uri(axes)

    def reliability(self) -> str | None:
        """The reliability diagram of `p_exceed`, where an area was still below its threshold."""
        bins = (
            self.result.judged.drop_nulls(["crossed", "p_exceed"])
            .group_by("model", bin=(pl.col("p_exceed") * 10).floor().clip(0, 9))
            .agg(pl.col("p_exceed", "crossed").mean(), pl.len())
            .filter(pl.col("len") >= 10)
            .sort("bin")
        )
        if bins["bin"].n_unique() < 2:
            return None
        with chart(*_HALF) as axes:
            self._lines(axes, bins, "p_exceed", "crossed")
            _diagonal(axes, "Probability given", "Threshold passed")
            return svg_uri(axes)

    def precision_recall(self, model: str) -> str | None:
        """Crossings warned of against precision, at every cutoff, beside the no-model rule."""
        judged = self.result.judged.filter(model=model)
        curves = {
            model: ("p_exceed", warning_scores.PROBABILITIES, self.colours[model], "-"),
            "Share of the threshold": ("share", warning_scores.SHARES, palette.INK, "--"),
        }
        if not judged["crossing_hit"].count():
            return None
        with chart(*_HALF) as axes:
            for label, (signal, cutoffs, colour, style) in curves.items():
                points = warning_scores.by_cutoff(judged, signal, cutoffs).drop_nulls("precision")
                axes.plot(
                    points["precision"],
                    points["hit_rate"],
                    style,
                    color=colour,
                    marker="o",
                    ms=3,
                    label=label,
                    clip_on=False,
                )
            _percent_axes(axes, "Precision", "Crossings warned of")
            _legend(axes)
            return svg_uri(axes)

    def lead_times(self, model: str) -> str | None:
        """The first crossings of the threshold, by how early the first warning came."""
        crossings = self.result.judged.filter(model=model).drop_nulls("crossing_hit")
        if crossings.is_empty():
            return None
        step = self.result.data.calendar.step
        counts = np.bincount(crossings["crossing_lead_time"].fill_null(0).cast(pl.Int64).to_numpy())
        with chart(*_HALF) as axes:
            labels = ["Missed", *map(str, range(1, len(counts)))]
            colours = [palette.LEVEL_FILL["red"], *[self.colours[model]] * (len(counts) - 1)]
            axes.bar_label(axes.bar(labels, counts, color=colours, width=0.6), padding=2)
            axes.set(xlabel=f"{step.title()}s from the first warning", ylabel="Crossings")
            axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
            axes.margins(y=0.1)
            return svg_uri(axes)

    def weights(self) -> str | None:
        """The ensemble's weights over time, as the mean over horizons."""
        weights = self.result.weights
        if weights is None or weights["origin"].n_unique() < 2:
            return None
        shares = weights.pivot("member", index="origin", values="weight", aggregate_function="mean")
        shares = shares.fill_null(0).sort("origin")
        names = [name for name in self.colours if name in shares.columns and shares[name].sum()]
        with chart(*_WIDE) as axes:
            axes.stackplot(
                shares["origin"].to_numpy(),
                *(shares[name].to_numpy() for name in names),
                labels=names,
                colors=[self.colours[name] for name in names],
                alpha=0.85,
            )
            axes.set(ylim=(0, 1), ylabel="Weight")
            axes.margins(x=0)
            axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
            _dates(axes)
            _legend(axes)
            return svg_uri(axes)

    def curve(self, model: str, area: str, horizon: int) -> str:
        """One area's counts, with what was forecast for them `horizon` periods before."""
        rows = self.result.scored.filter(model=model, area=area, horizon=horizon)
        rows = rows.sort("period_start")
        days, colour = rows["period_start"].to_numpy(), self.colours[model]
        counts = self.result.data.cases.filter(
            pl.col("period_start").is_between(rows["origin"][0], rows["period_start"][-1]),
            area=area,
        )
        with chart(*_HALF) as axes:
            low, high = rows["low"].to_numpy(), rows["high"].to_numpy()
            axes.fill_between(days, low, high, color=colour, alpha=0.2, lw=0, label="90% interval")
            marker = "o" if len(days) < 30 else ""
            axes.plot(days, rows["median"], color=colour, marker=marker, ms=3, label="Median")
            axes.plot(
                counts["period_start"].to_numpy(),
                counts["cases"].to_numpy(),
                color=palette.INK,
                lw=1,
                label="Reported",
            )
            axes.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
            axes.set_ylim(0, max(axes.get_ylim()[1], 4))
            top = axes.get_ylim()[1]
            ticks = {round(float(f"{top * share**2:.1g}")) for share in (0, 0.2, 0.4, 0.62, 0.88)}
            axes.set_yticks([tick for tick in sorted(ticks) if tick <= top])
            axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
            axes.set(ylabel="Cases (square-root scale)")
            _dates(axes)
            _legend(axes)
            return svg_uri(axes)

    def _lines(self, axes: Axes, table: pl.DataFrame, x: str, y: str) -> None:
        for name, colour in self.colours.items():
            rows = table.filter(model=name)
            if not rows.is_empty():
                wanted = name in self.result.wanted
                axes.plot(
                    rows[x],
                    rows[y],
                    color=colour,
                    label=name,
                    lw=2.2 if wanted else 1.1,
                    zorder=3 if wanted else 2,
                    marker="o" if rows.height <= 12 else "",
                    ms=3.5,
                )
        _legend(axes)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2)


def _dates(axes: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def _diagonal(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.plot([0, 1], [0, 1], color=palette.INK, lw=0.7, ls=":", zorder=1)
    _percent_axes(axes, xlabel, ylabel)


def _percent_axes(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel=xlabel, ylabel=ylabel)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(ticker.PercentFormatter(1))


def _log_ratio(axes: Axes, ratios: np.ndarray) -> None:
    """One very poor model must not flatten the differences between the others."""
    if ratios.min() > 0 and ratios.max() > 2:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_locator(ticker.NullLocator())
