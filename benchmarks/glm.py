"""glm and glmm: against statsmodels, MCMC and the paper; out of sample; and what they cost.

    python benchmarks/glm.py [coefficients] [engines]
                             [paper] [design] [regions] [outlook] [elsewhere] [cost] [scale]

`engines` takes about ten minutes on one core, `design`, `regions`, `outlook` and `scale` two,
and the others less than one. `outlook` writes its two plots to ``out/``.
"""

import sys
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score, roc_curve

from arbowatch import Model, Prediction, Snapshot
from arbowatch.forecasting.runner import make_task
from arbowatch.pipeline import read_snapshot
from arbowatch.resampling import month_of
from arbowatch_glm import Glm, Glmm, glmm
from arbowatch_glm.panel import Panel
from arbowatch_glm.predictive import Predictive, earlier_totals, season_total, thresholds
from arbowatch_glm.regression import terms_of
from arbowatch_reports.common.charts import chart, png
from arbowatch_season import Season
from arbowatch_simulated.world import simulate
from common import peak_gb, reference, timed

PAPER_END = date(2008, 12, 1)
PAPER_LAGS = {"precipitation": (1, 2), "temp_mean": (1, 2), "nino34": (6,)}


def snapshot(country: str, cases: str, areas: str) -> Snapshot:
    """Reference files, read as the command line reads them."""
    files = {"cases": reference(cases), "enso": reference("enso/nino34.data")}
    return read_snapshot(country=country, areas=[reference(areas)], **files)


@cache
def microregions(region: str | None = None) -> Snapshot:
    """All 558, or those of a region."""
    data = snapshot("brazil", "brazil/microregions_monthly.csv.gz", "brazil/microregions.geojson")
    if region is None:
        return data
    areas = data.areas.filter(region=region)
    cases = data.cases.join(areas, on="area", how="semi")
    return Snapshot.of(cases, country=data.country, step="month", areas=areas, enso=data.enso)


def rio() -> Snapshot:
    """Infodengue's weekly file, which has no rain."""
    return snapshot("brazil", "infodengue/RJ_dengue.parquet", "brazil/RJ_municipalities.geojson")


def run(model: Model, data: Snapshot) -> Prediction:
    """Fit from nothing, and predict."""
    task = make_task(data, 0)
    return model.predict(task, model.fit(task, None))


def coefficients() -> None:
    """The paper's regression on 2001-2008, beside statsmodels on a design that is built apart."""
    import pandas as pd
    import statsmodels.api as sm

    data = microregions().cut(PAPER_END)
    with timed() as timing:
        extras = run(Glm(form="paper"), data).extras
    assert data.enso is not None
    enso = data.enso.select(pl.col("period_start").dt.offset_by("6mo"), nino34_lag6="nino34")
    rows = (
        data.cases.with_columns(
            pl.col(name).shift(lag).over("area").alias(f"{name}_lag{lag}")
            for name in ("precipitation", "temp_mean")
            for lag in (1, 2)
        )
        .join(enso, on="period_start")
        .join(data.areas.select("area", "zone", "urban_percent"), on="area")
        .with_columns(
            cell=pl.format("zone[{}]:month[{}]", "zone", pl.col("period_start").dt.month())
        )
    )
    names = [f"{name}_lag{lag}" for name, lags in PAPER_LAGS.items() for lag in lags]
    names.append("urban_percent")
    rate = rows.drop_nulls("cases").select(pl.sum("cases") / pl.sum("population")).item()
    frame = rows.drop_nulls(["cases", *names]).filter(pl.sum("cases").over("cell") > 0).to_pandas()
    design = pd.concat([frame[names], pd.get_dummies(frame["cell"], dtype=float)], axis=1)
    inputs = {"endog": frame["cases"], "exog": design, "exposure": frame["population"] * rate}
    start = sm.GLM(**inputs, family=sm.families.NegativeBinomial(alpha=1.0)).fit(tol=1e-2).params
    theirs = sm.NegativeBinomial(**inputs).fit([*start, 2.0], method="newton", disp=False).params
    ours = dict(extras["coefficients"].select("term", "estimate").iter_rows())
    ours["alpha"] = 1 / extras["diagnostics"].filter(measure="theta")["value"].item()
    worst = max(abs(ours[term] / value - 1) for term, value in theirs.items())
    print(extras["coefficients"].head(len(names)), extras["diagnostics"], sep="\n")
    print(
        "Against statsmodels:",
        f"largest relative difference {worst:.1e} over {len(theirs)} terms with θ; fit in {timing}",
    )
    print("Chosen by AIC:", run(Glm(), data).extras["selection"].filter("chosen").row(0)[:2])


def engines() -> None:
    """Both engines at their default settings, on the south-east in 2001-2008."""
    data, results = microregions("Southeast").cut(PAPER_END), {}
    for engine in ("laplace", "mcmc"):
        with timed() as timing:
            results[engine] = run(Glmm(engine=engine), data), timing
        print(f"{engine}: {timing}", flush=True)
    (fast, fast_time), (slow, slow_time) = results.values()
    both = slow.extras["coefficients"].with_columns(
        laplace=fast.extras["coefficients"]["estimate"],
        laplace_error=fast.extras["coefficients"]["std_error"],
    )
    both = both.with_columns(gap=(pl.col("laplace") - pl.col("estimate")) / pl.col("std_error"))
    print(both.drop("low", "high"), slow.extras["diagnostics"], sep="\n")
    assert fast.outlooks is not None and slow.outlooks is not None
    apart = np.abs(fast.outlooks["probability"] - slow.outlooks["probability"]).mean()
    print(f"The outlooks' probabilities differ by {apart:.3f} on average")
    gap = np.abs(both.filter(pl.col("term").str.contains("_lag"))["gap"].to_numpy()).max()
    print("Climate effects, in posterior deviations from MCMC's:", f"{gap:.2f}")
    ratio = slow_time.cpu / fast_time.cpu
    print("Speed against MCMC, hindcasts included:", f"{ratio:.0f} times, by CPU")


def paper() -> None:
    """The paper's Table 2, for February to April 2008."""
    data, months = microregions("Southeast"), month_of(date(2008, 2, 1)) + np.arange(3)
    for form in ("paper", "default"):
        model = Glmm(form=form, hindcasts=0)
        panel = Panel.of(data.cut(PAPER_END), model.options)
        threshold = thresholds(panel, months, model.options)
        epidemic = season_total(panel, months) > threshold
        # In sample, the paper draws those months anew from a fit that has seen them.
        state = model.fit(make_task(data.cut(PAPER_END), 0), None)
        _, fitted, _ = model.posterior(panel, state, range(months[0], panel.last + 1))
        predictive = Predictive(panel, terms_of(state), fitted, None, model.options)
        totals = np.random.default_rng(0).poisson(sum(predictive.rates(m)[0] for m in months))
        chances = {"in sample": (totals > threshold[:, None]).mean(axis=1)}
        for issued in (date(2007, 11, 1), date(2008, 1, 1)):
            outlooks = run(model, data.cut(issued)).outlooks
            assert outlooks is not None
            chances[f"issued in {issued:%B}"] = outlooks["probability"].to_numpy()
        for name, chance in chances.items():
            for level in (0.9, 0.5):
                alert = chance >= level
                cells = [(a & e).sum() for a in (alert, ~alert) for e in (epidemic, ~epidemic)]
                print(
                    f"{form} form, {name}, alert level {level}: a, b, c, d = {np.array(cells)}, "
                    f"correct {(alert == epidemic).mean():.0%}, hits {alert[epidemic].mean():.0%}, "
                    f"false alarms {alert[~epidemic].mean():.0%}"
                )


def replay(model: Glm | Glmm, data: Snapshot, seasons: range, month: int = 11) -> pl.DataFrame:
    """Each season's outlook from the data to `month` of the year before, with what happened."""
    panel, parts = Panel.of(data, model.options), []
    for season in seasons:
        then = data.cut(date(season - 1, month, 25))
        outlooks = run(model, then).outlooks
        assert outlooks is not None
        months = Panel.of(then, model.options).peak_season()
        earlier = earlier_totals(panel, months)
        passed = np.nanmean(
            np.where(
                np.isnan(earlier),
                np.nan,
                earlier > thresholds(panel, months, model.options)[:, None],
            ),
            axis=1,
        )
        facts = {"area": panel.areas, "total": season_total(panel, months), "own_share": passed}
        parts.append(outlooks.join(pl.DataFrame(facts, nan_to_null=True), on="area"))
    return (
        pl.concat(parts)
        .drop_nulls("total")
        .with_columns(
            epidemic=pl.col("total") > pl.col("threshold"),
            covered=pl.col("total").is_between("low", "high"),
            pooled_share=pl.mean("own_share").over("season"),
        )
    )


def report(name: str, scored: pl.DataFrame) -> None:
    """Print the Brier skill against three climatologies, the AUC and the coverage."""
    happened = scored["epidemic"].to_numpy()
    references = {
        "the area's earlier seasons": scored["own_share"].to_numpy(),
        "all areas' earlier seasons": scored["pooled_share"].to_numpy(),
        "the rate in hindsight": happened.mean(),
    }
    brier = np.mean((scored["probability"].to_numpy() - happened) ** 2)
    skills = {k: 1 - brier / np.mean((p - happened) ** 2) for k, p in references.items()}
    covered = scored["covered"].to_numpy().mean()
    print(
        f"{name}: {scored.height} outlooks, {happened.mean():.0%} epidemic, Brier {brier:.4f}, "
        f"AUC {roc_auc_score(happened, scored['probability']):.2f}, coverage {covered:.1%}; skill "
        + ", ".join(f"{skill:+.3f} against {k}" for k, skill in skills.items()),
        flush=True,
    )


def design() -> None:
    """What `glmm.WIDENING` was chosen on: each region's seasons 2005-2008."""
    regions, chosen = microregions().areas["region"].unique().sort(), glmm.WIDENING
    for glmm.WIDENING in (1.0, 1.1, 1.2, 1.3):
        scored = pl.concat(
            replay(Glmm(hindcasts=0), microregions(region), range(2005, 2009)) for region in regions
        )
        above = (scored["total"] > scored["high"]).mean()
        report(f"widened by {glmm.WIDENING}, {above:.1%} above the 95% quantile", scored)
    glmm.WIDENING = chosen


def alerts(scored: pl.DataFrame, level: float) -> str:
    """How an alert from this probability would have fared."""
    alert, epidemic = pl.col("probability") >= level, pl.col("epidemic")
    hits, false_alarms, precision = scored.select(
        hits=alert.filter(epidemic).mean(),
        false_alarms=alert.filter(~epidemic).mean(),
        precision=epidemic.filter(alert).mean().fill_null(0),
    ).row(0)
    return f"hit rate {hits:.0%}, false alarm rate {false_alarms:.0%}, precision {precision:.0%}"


def regions() -> None:
    """All of Brazil, each region as a watch: the alert level on 2005-2008, scored on 2009-2019."""
    names = microregions().areas["region"].unique().sort()
    model = Glmm(hindcasts=0)
    scored = {name: replay(model, microregions(name), range(2005, 2020)) for name in names}
    scored["Brazil"] = pl.concat(scored.values())
    for level in (0.2, 0.25, 0.3, 0.5):
        early = scored["Brazil"].filter(pl.col("season") < 2009)
        print(f"2005-2008, alert level {level}: {alerts(early, level)}")
    for name, rows in scored.items():
        report(name, rows := rows.filter(pl.col("season") >= 2009))
        for level in (model.options.alert_level, 0.5):
            print(f"    {rows['epidemic'].sum()} epidemics, level {level}: {alerts(rows, level)}")
        # The simplest rival: alert wherever the season before passed its own threshold.
        last = pl.col("epidemic").shift().over("area", order_by="season").cast(pl.Float64)
        rival = scored[name].with_columns(probability=last).filter(pl.col("season") >= 2009)
        print(f"    an epidemic last season: {alerts(rival.drop_nulls('probability'), 0.5)}")


def outlook() -> None:
    """February to April of 2009-2019 in the south-east, issued in November."""
    data, seasons = microregions("Southeast"), range(2009, 2020)
    models = {
        "glmm": Glmm(hindcasts=0),
        "glmm without climate": Glmm(hindcasts=0, climate=False),
        "glmm, the paper's form": Glmm(hindcasts=0, form="paper"),
        "glm": Glm(),
    }
    scored = {name: replay(model, data, seasons) for name, model in models.items()}
    for name, rows in scored.items():
        report(name, rows)
    errors = [
        (pl.col(c) - pl.col("epidemic")).pow(2).mean() for c in ("probability", "pooled_share")
    ]
    by_season = scored["glmm"].group_by("season", maintain_order=True)
    print(
        by_season.agg(
            pl.mean("epidemic", "probability", "covered"), skill=1 - errors[0] / errors[1]
        )
    )
    del scored["glmm without climate"]
    plot(scored, Path("out"))


def plot(scored: dict[str, pl.DataFrame], folder: Path) -> None:
    """The ROC curve, and the reliability plot with each bin's size as its marker's area."""
    folder.mkdir(exist_ok=True)
    with chart(4, 4) as roc, chart(4, 4) as reliability:
        for name, rows in scored.items():
            roc.plot(*roc_curve(rows["epidemic"], rows["probability"])[:2], label=name)
            bins = rows.group_by(bin=(pl.col("probability") * 10).floor().clip(0, 9))
            points = bins.agg(pl.mean("probability", "epidemic"), pl.len()).sort("bin")
            reliability.plot(points["probability"], points["epidemic"], label=name)
            reliability.scatter(points["probability"], points["epidemic"], points["len"] / 6 + 3)
        roc.set(xlabel="False alarm rate", ylabel="Hit rate")
        reliability.set(xlabel="Forecast probability", ylabel="Share that passed the threshold")
        for name, axes in (("roc", roc), ("reliability", reliability)):
            axes.plot([0, 1], [0, 1], color="grey", linewidth=0.6, linestyle="--")
            axes.legend(loc="lower right" if axes is roc else "upper left")
            (folder / f"glmm_{name}.png").write_bytes(png(axes, dpi=120))


def elsewhere() -> None:
    """The same outlook on other areas and later seasons."""
    peru = snapshot("peru", "peru/departments_monthly.csv.gz", "peru/departments.geojson")
    report("Rio, weekly, 2020-2024", replay(Glmm(hindcasts=0), rio(), range(2020, 2025)))
    report("Peru, monthly, 2016-2021", replay(Glmm(hindcasts=0), peru, range(2016, 2022)))


def _cost(name: str, data: Snapshot) -> None:
    task = make_task(data, 4)
    for model in (Glm(), Glmm(), Season()):
        with timed() as fitting:
            state = model.fit(task, None)
        with timed() as predicting:
            model.predict(task, state)
        print(f"{name}, {model.name}: fit {fitting}, a week {predicting}", flush=True)


def cost() -> None:
    """Fitting, and an ordinary week."""
    _cost("Rio", rio())
    _cost("30 simulated areas", simulate().snapshot())


def scale() -> None:
    """Run it alone: the memory is the whole process's, with the simulation and its inputs."""
    data = simulate(5570).snapshot()
    print(f"Before any model: {peak_gb():.1f} GB")
    _cost("5,570 simulated areas", data)
    print("Peak memory:", f"{peak_gb():.1f} GB")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (scale, coefficients, engines, paper, design, regions, outlook, elsewhere, cost)
    }
    with pl.Config(tbl_rows=30, tbl_cols=12, tbl_width_chars=140, float_precision=4):
        for chosen in sys.argv[1:] or parts:
            parts[chosen]()
