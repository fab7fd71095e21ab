"""svm-markov: the paper's Table 1 without hindsight, the pooled form, and what each costs.

    python benchmarks/svm_markov.py [paper] [pooled] [counts] [demo] [scale]

`paper` takes 7 to 15 minutes on one core, `scale` two, and the others seconds.
"""

import sys
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
from scipy.stats import binomtest

from arbowatch import Snapshot, State, Task
from arbowatch.reading.api import read_enso
from arbowatch_simulated import simulate
from arbowatch_svm_markov import SvmMarkov
from common import peak_gb, reference, timed

FIRST_TEST, LAST_TEST = 2012, 2017
RIGHT = pl.col("call") == pl.col("epidemic")
# With no override, the call would have been the weather's.
WEATHER_CALL = pl.col("call") ^ pl.col("overridden")
# The microregion that holds each city's seat. Several towns are called Santa Cruz, so it has none.
MICROREGIONS = {
    "Aracaju": "28011", "BarraMansa": "33011", "Barretos": "35009", "Barueri": "35057",
    "BeloHorizonte": "31030", "Eunapolis": "29032", "Guaruja": "35063", "JiParana": "11004",
    "JuazeirodoNorte": "23032", "Manaus": "13007", "Maranguape": "23016", "Parnaiba": "22002",
    "Rio": "33018", "Rondonopolis": "51021", "SaoGoncalo": "33018", "SaoLuis": "21002",
    "SaoVicente": "35063", "Sertaozinho": "35014", "TresLagoas": "50007",
}  # fmt: skip


def microregions() -> pl.DataFrame:
    """Monthly counts of 558 microregions, 2001 to 2019."""
    return pl.read_csv(
        reference("brazil/microregions_monthly.csv.gz"),
        columns=["area", "period_start", "cases", "population"],
        schema_overrides={"area": pl.String},
        try_parse_dates=True,
        infer_schema_length=None,
    )


def cities() -> Snapshot:
    """The 20 cities at the end of 2017, with each label as one yearly count."""
    cases = pl.read_csv(reference("epidemic_years/labels.csv")).select(
        "area",
        period_start=pl.date("season", 1, 1),
        cases=pl.col("epidemic") * 200,
        population=100_000,
    )
    weather = pl.read_csv(reference("epidemic_years/weather_daily.csv.gz"), try_parse_dates=True)
    return Snapshot.of(cases, step="month", climate=weather, as_of=date(LAST_TEST, 12, 1))


def tested(state: State, last: int = LAST_TEST) -> pl.DataFrame:
    """The forward calls of the test years."""
    return state["hindcast"].filter(pl.col("season").is_between(FIRST_TEST, last))


def row(name: str, calls: pl.DataFrame) -> None:
    """Print one column of the paper's Table 1."""
    truth, right = calls["epidemic"].to_numpy(), calls.select(RIGHT).to_series().to_numpy()
    naive = max(truth.mean(), 1 - truth.mean())
    p = binomtest(int(right.sum()), len(right), naive, alternative="greater").pvalue
    print(
        f"  {name:44} n {len(right)}  accuracy {right.mean():.1%}  sensitivity "
        f"{right[truth].mean():.0%}  specificity {right[~truth].mean():.0%}  "
        f"no-information {naive:.0%}  p {p:.3f}"
    )


def brier_skill(calls: pl.DataFrame) -> None:
    """Print the Brier score beside two references."""
    truth = calls["epidemic"].to_numpy().astype(float)
    score, base = (
        ((calls[c].to_numpy() - truth) ** 2).mean() for c in ("probability", "base_rate")
    )
    print(
        f"    Brier {score:.3f}; skill {1 - score / base:+.3f} over the areas' base rates, "
        f"{1 - score / truth.var():+.3f} over the test years' own rate; "
        f"{calls['overridden'].sum()} overridden"
    )


def paper() -> None:
    """Table 1, and the cost of a season."""
    data, model = cities(), SvmMarkov(form="paper", jobs=1)
    with timed() as first:
        before = model.fit(Task(data=data.cut(date(LAST_TEST - 1, 12, 1))), None)
    with timed() as season:
        state = model.fit(Task(data=data), before)
    with timed() as week:
        model.predict(Task(data=data), state)
    print(f"The paper's form (published: 71.7% and 75%); nine seasons of votes took {first}")
    calls = tested(state)
    row("weather, kernel by earlier years", calls.with_columns(call=WEATHER_CALL))
    row("weather and cycle, kernel by earlier years", calls)
    brier_skill(calls)
    kernels = pl.concat(
        tested(SvmMarkov(form="paper", kernel=kernel).fit(Task(data=data), state)).with_columns(
            kernel=pl.lit(kernel)
        )
        for kernel in ("rbf", "sigmoid")
    )
    for (kernel,), part in kernels.group_by("kernel", maintain_order=True):
        row(f"weather, {kernel} everywhere", part.with_columns(call=WEATHER_CALL))
    best = (
        kernels.group_by("area", "kernel")
        .agg(right=(pl.col("epidemic") == WEATHER_CALL).sum())
        .sort("right", "kernel", descending=[True, False])
        .unique("area", keep="first")
    )
    picked = kernels.join(best, on=["area", "kernel"])
    row("weather, kernel picked afterwards", picked.with_columns(call=WEATHER_CALL))
    row("weather and cycle, kernel picked afterwards", picked)
    each = season.cpu / len(data.area_ids)
    print(f"  a new season: {each:.2f} s of CPU an area; 20 areas {season}")
    print(f"  a week in between: {week}")


def pooled() -> None:
    """The default form on the same 120 city-years, and on the years that it was designed on."""
    data, model = cities(), SvmMarkov(jobs=1)
    with timed() as first:
        before = model.fit(Task(data=data.cut(date(LAST_TEST - 1, 12, 1))), None)
    with timed() as season:
        state = model.fit(Task(data=data), before)
    print(f"The pooled form; first fit {first}, a new season for 20 areas {season}")
    calls = tested(state)
    row("the vote alone", calls.with_columns(call=WEATHER_CALL))
    row("all terms", calls)
    brier_skill(calls)
    print("    by year:", calls.group_by("season").agg(RIGHT.sum()).sort("season").rows())
    print(f"    weights of warmth and the vote in the last fit: {state['weights'][-2:].round(2)}")
    design_years = state["hindcast"].filter(pl.col("season") < FIRST_TEST)
    row("all terms, 2006-2011 (design years)", design_years)
    brier_skill(design_years)
    with_enso = replace(data, enso=read_enso(reference("enso/nino34.data"))).cut(data.as_of)
    calls = tested(SvmMarkov(enso=True).fit(Task(data=with_enso), state))
    row("with ENSO", calls)
    brier_skill(calls)
    nearby = pl.DataFrame(list(MICROREGIONS.items()), ["city", "area"], orient="row")
    with_counts = Snapshot.of(
        microregions().join(nearby, on="area").drop("area").rename({"city": "area"}),
        step="month",
        areas=data.areas,
        climate=data.climate,
        as_of=data.as_of,
    )
    model = SvmMarkov(labels=reference("epidemic_years/labels.csv"))
    calls = tested(model.fit(Task(data=with_counts), state))
    row("with the microregion's recent cases", calls)
    brier_skill(calls)


def counts() -> None:
    """The default form on real counts without daily weather: 558 microregions, 2012 to 2019."""
    # Cut in 2020, so that the outlook is for a season after 2019 and the span is seen whole.
    data, model = Snapshot.of(microregions(), step="month", as_of=date(2020, 1, 1)), SvmMarkov()
    calls = tested(model.fit(Task(data=data), None), 2019)
    print("The pooled form on microregions' counts, issued each 31 December")
    row("cycle and recent incidence", calls)
    brier_skill(calls)
    row("base rate", calls.with_columns(call=pl.col("base_rate") > 0.5))
    tasks = [Task(data=data.cut(date(year, 3, 1))) for year in range(FIRST_TEST, 2020)]
    march = (
        pl.concat(model.predict(task, model.fit(task, None)).outlooks for task in tasks)
        .filter(basis="season_so_far")
        .join(calls.select("area", "season", "epidemic"), on=["area", "season"])
    )
    errors = march.select(
        (pl.col("probability", "preseason_probability") - pl.col("epidemic")) ** 2
    )
    now, before = errors.mean().row(0)
    print(f"  on 31 March, {march.height} still below the line: Brier {now:.3f}, was {before:.3f}")


def demo() -> None:
    """The default form's cost on the demo's 30 simulated areas."""
    task, model = Task(data=simulate().snapshot()), SvmMarkov(jobs=1)
    with timed() as first:
        model.predict(task, model.fit(task, None))
    print(f"30 simulated areas: first fit and outlook {first}")


def scale(areas: int = 5570) -> None:
    """The default form's cost on simulated noise: 14 years of weeks, and daily weather."""
    rng = np.random.default_rng(0)
    ids = pl.DataFrame({"area": [f"{area:04}" for area in range(areas)]})
    days = pl.date_range(date(2010, 1, 3), date(2024, 2, 10), eager=True)
    weather = ids.join(days.to_frame("date"), how="cross")
    weather = weather.with_columns(
        temp_mean=25 + rng.standard_normal(weather.height, np.float32),
        precipitation=rng.standard_exponential(weather.height, np.float32),
    )
    cases = ids.join(days.gather_every(7).to_frame("period_start"), how="cross")
    cases = cases.with_columns(cases=rng.poisson(1.92, cases.height), population=100_000)
    task, model = Task(data=Snapshot.of(cases, climate=weather)), SvmMarkov(jobs=1)
    with timed() as first:
        state = model.fit(task, None)
    with timed() as month:
        model.fit(task, state)
    with timed() as week:
        model.predict(task, state)
    print(f"{areas} simulated areas: first fit {first}, monthly fit {month}, a week {week}")
    print(f"  {peak_gb():.1f} GB at the peak, inputs included")


if __name__ == "__main__":
    parts = {"pooled": pooled, "counts": counts, "paper": paper, "demo": demo, "scale": scale}
    for name in sys.argv[1:] or parts:
        parts[name]()
