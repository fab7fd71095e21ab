"""Our Rt and levels beside Infodengue's own, on Rio de Janeiro's municipalities.

Both sides start from Infodengue's corrected counts, so that only the rules are compared.
"""

import polars as pl

from arbowatch import tables
from arbowatch.pipeline import read_snapshot
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from arbowatch.surveillance.status import status
from arbowatch.surveillance.thresholds import thresholds
from common import reference, verdict

FILE = "infodengue/RJ_dengue.parquet"
KEY = ["area", "period_start"]
FINAL = NowcastSettings(method="incomplete", incomplete_periods=0)
# The thresholds of the first seasons rest on too little history to compare.
FIRST_YEAR = 2015


def theirs(data: Snapshot) -> pl.DataFrame:
    """Infodengue's columns, by our keys."""
    starts = {int(data.calendar.label(p).replace("-W", "")): p for p in data.periods}
    return pl.read_parquet(reference(FILE)).select(
        area=pl.col("municipio_geocodigo").cast(pl.String),
        period_start=pl.col("SE").replace_strict(starts),
        their_estimate=pl.col("casos_est").round().cast(pl.Int64),
        their_p="p_rt1",
        their_level=pl.col("nivel").replace_strict(dict(enumerate(tables.LEVELS[:4], 1))),
    )


def compared(data: Snapshot, published: pl.DataFrame, rules: AlertRules) -> pl.DataFrame:
    """Our status of every week, with theirs."""
    lines = thresholds(data, rules, 1, since=data.periods[0])
    return status(data, nowcast(data, FINAL), lines, rules).join(published, on=KEY)


def main() -> None:
    read = read_snapshot(country="brazil", cases=reference(FILE))
    published = theirs(read)
    cases = read.cases.join(published, on=KEY).with_columns(cases="their_estimate")
    data = Snapshot.of(cases.select(read.cases.columns), country=read.country, areas=read.areas)

    both = compared(data, published, AlertRules(persistence="infodengue"))
    some = pl.col("their_estimate") > 0
    ongoing = both.filter((some.rolling_sum(6) == 6).over("area", order_by="period_start"))
    close = ((ongoing["p_rt1"] - ongoing["their_p"]).abs() <= 0.01).fill_null(False)
    share = close.sum() / ongoing.height
    figure = f"{share:.2%} of {ongoing.height:,} weeks that end six in a row with cases"
    verdict("P(Rt>1) within 0.01 on 99% of weeks", figure, share >= 0.99)

    for persistence in ("infodengue", "hold"):
        both = compared(data, published, AlertRules(persistence=persistence))
        both = both.filter(pl.col("period_start").dt.year() >= FIRST_YEAR)
        same = pl.col("level") == pl.col("their_level")
        print(f"{persistence}: {both.select(same.mean()).item():.1%} of {both.height:,} agree")
        for side in ("their_level", "level"):
            print(both.group_by(side).agg(weeks=pl.len(), agree=same.mean().round(3)).sort(side))


if __name__ == "__main__":
    main()
