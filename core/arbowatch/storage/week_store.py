"""How one week of one watch lies in the store: a bundle for each step."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from typing import Any

import polars as pl

from arbowatch.country import Country
from arbowatch.errors import StoreError
from arbowatch.messages import Message
from arbowatch.model import Prediction
from arbowatch.registry import ENSEMBLE, installed
from arbowatch.results import ModelRun, Week
from arbowatch.seasonality import Seasonality
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fingerprints import fingerprint
from arbowatch.storage.store import BundleDir, Store
from arbowatch.tables import MODEL_OUTPUTS

SNAPSHOT, WEATHER, ISSUED, HINDCAST = "snapshot", "weather", "digest", "hindcast"
_CONVENTIONS = (
    "name",
    "title",
    "language",
    "time_zone",
    "week_start",
    "season_start_week",
    "peak_months",
    "epidemic_year_incidence",
    "simulated",
)
AGGREGATE = "aggregate:"
_EXTRA, _SEASON = "extra:", "season:"


@dataclass(frozen=True)
class WeekStore:
    """The bundles of one week.

    Each step's bundle carries the stamp of the snapshot that it was made from, and is refused
    under another. So a run that died, or two runs on different data, cannot mix into one week.
    The same holds for the settings that the step depends on.

    Attributes:
        settings: A fingerprint of each group of settings; None to accept any.
    """

    store: Store
    watch: str
    label: str
    settings: Mapping[str, str] | None = None

    @property
    def bundle_dir(self) -> BundleDir:
        """The week's folder."""
        return self.store.weeks(self.watch).sub(self.label)

    def earlier(self) -> Iterator["WeekStore"]:
        """The watch's weeks before this one, newest first."""
        labels = self.store.weeks(self.watch).subs()
        return (replace(self, label=label) for label in reversed(labels) if label < self.label)

    def about(self) -> dict[str, Any]:
        """The snapshot's facts without its tables: `stamp`, `as_of`, `title` and so on."""
        return self.bundle_dir.read(SNAPSHOT, only=())

    def write(self, step: str, stamp: str, contents: Mapping[str, Any]) -> None:
        """Keep what a step made from the snapshot with this `stamp`."""
        settings = _settings_of(step, self.settings or {})
        shared = [name for name in contents if _recurs(step, name)]
        self.bundle_dir.write(step, {**contents, "stamp": stamp, "settings": settings}, shared)

    def read(self, step: str, stamp: str, only: Collection[str] | None = None) -> dict[str, Any]:
        """What a step made from the snapshot with this `stamp`."""
        contents = self.bundle_dir.read(step, only)
        if contents.pop("stamp") != stamp:
            raise StoreError(
                "this step was made from other inputs than the rest of the week",
                file=self.bundle_dir.folder / step,
                remedy="Run the whole week again.",
            )
        used = contents.pop("settings", {})
        if self.settings is not None and used != (now := _settings_of(step, self.settings)):
            changed = sorted(name for name in {*used, *now} if used.get(name) != now.get(name))
            raise StoreError(
                f"this step was made under other settings than the rest of the week: "
                f"{', '.join(changed)}",
                file=self.bundle_dir.folder / step,
                remedy="Run the whole week again.",
            )
        return contents

    def write_snapshot(
        self, data: Snapshot, *, title: str, extracted: datetime, **facts: Any
    ) -> None:
        """Keep the week's inputs. Unchanged ones keep their time of extraction."""
        weather = {"climate": data.climate, "climate_forecast": data.climate_forecast}
        contents = {
            "country": {name: getattr(data.country, name) for name in _CONVENTIONS},
            "disease": data.disease,
            "step": data.calendar.step,
            "as_of": data.as_of.isoformat(),
            "notes": [note.to_json() for note in data.notes],
            "credits": data.credits,
            "listed": sorted(data.listed),
            "cases": data.cases,
            "areas": data.areas,
            "vintages": data.vintages,
            "enso": data.enso,
        }
        if data.later_periods:
            contents["later_periods"] = data.later_periods
        if data.seasonality is not None:
            contents["seasonality"] = asdict(data.seasonality)
        stamp = fingerprint({**contents, **weather})
        # The noun changes no result, so it is no part of the stamp.
        facts["area_noun"] = data.country.area_noun
        facts |= {"title": title, "extracted": extracted.isoformat()}
        try:
            if (known := self.about())["stamp"] == stamp:
                facts["extracted"] = known["extracted"]
                facts["is_vintage"] = known.get("is_vintage") or facts.get("is_vintage")
        except StoreError:
            pass
        # Only the models read daily weather, which is most of a week's memory.
        self.write(WEATHER, stamp, weather)
        self.write(SNAPSHOT, stamp, {**contents, **facts})

    def snapshot(self, stamp: str, country: Country | None = None) -> Snapshot:
        """The week's inputs, without their daily `weather`."""
        kept = self.read(SNAPSHOT, stamp)
        conventions = kept["country"] | {"peak_months": tuple(kept["country"]["peak_months"])}
        if noun := kept.get("area_noun"):
            conventions["area_noun"] = noun
        # A week must open after its country's plugin or profile has gone.
        country = country or installed().countries.get(conventions["name"])
        country = replace(country, **conventions) if country else Country(**conventions)
        return Snapshot(
            country=country,
            disease=kept["disease"],
            calendar=country.calendar(kept["step"]),
            as_of=date.fromisoformat(kept["as_of"]),
            notes=messages(kept["notes"]),
            credits=tuple(kept["credits"]),
            listed=frozenset(kept["listed"]),
            later_periods=kept.get("later_periods", 0),
            seasonality=Seasonality(**kept["seasonality"]) if "seasonality" in kept else None,
            **{name: kept[name] for name in ("cases", "areas", "vintages", "enso")},
        )

    def weather(self, stamp: str, since: date | None) -> dict[str, pl.DataFrame | None]:
        """The snapshot's `climate_forecast`, and its `climate` whole or from the day `since`."""
        if since is None:
            return self.read(WEATHER, stamp)
        weather = self.read(WEATHER, stamp, ["climate_forecast"])
        time = pl.col("^(date|period_start)$")
        recent = self.bundle_dir.read_where(WEATHER, "climate", pl.any_horizontal(time >= since))
        return weather | {"climate": None if recent is None else recent.sort("area", time)}

    def write_run(self, stamp: str, run: ModelRun, **facts: Any) -> None:
        """Keep what came of one model."""
        prediction = run.prediction
        contents = {
            "status": run.status,
            "reason": run.reason and run.reason.to_json(),
            "notes": [note.to_json() for note in prediction.notes],
            **{name: getattr(prediction, name) for name in MODEL_OUTPUTS},
            **{_EXTRA + name: table for name, table in prediction.extras.items()},
        }
        self.write(f"model-{run.model}", stamp, contents | facts)

    def run(self, stamp: str, model: str, only: Collection[str] | None = None) -> ModelRun:
        """The inverse of `write_run`."""
        kept = self.read(f"model-{model}", stamp, only)
        return ModelRun(
            model=model,
            status=kept["status"],
            reason=kept["reason"] and Message.from_json(kept["reason"]),
            prediction=Prediction(
                **{name: kept.get(name) for name in MODEL_OUTPUTS},
                extras={k.removeprefix(_EXTRA): v for k, v in kept.items() if k.startswith(_EXTRA)},
                notes=messages(kept["notes"]),
            ),
        )

    def week(self) -> Week:
        """The finished week. Every step must have had the settings that the alerts had."""
        settings = self.bundle_dir.read("alerts", only=()).get("settings", {})
        return replace(self, settings=settings)._week()

    def _week(self) -> Week:
        about = self.about()
        stamp = about["stamp"]
        alerts = self.read("alerts", stamp)
        scores = self.read("track_record", stamp)
        notes = messages([*about.get("findings", ()), *scores.pop("notes")])
        return Week(
            watch=self.watch,
            title=about["title"],
            label=self.label,
            extracted=datetime.fromisoformat(about["extracted"]),
            data=self.snapshot(stamp),
            nowcast=self.read("nowcast", stamp)["nowcast"],
            status=self.read("transmission", stamp)["status"],
            thresholds=self.read("thresholds", stamp)["thresholds"],
            runs={name: self.run(stamp, name) for name in (*alerts.pop("models"), ENSEMBLE)},
            aggregates={
                name.removeprefix(AGGREGATE): alerts.pop(name)
                for name in list(alerts)
                if name.startswith(AGGREGATE)
            },
            season=_pop_season(alerts),
            track_record=scores,
            notes=notes,
            fallback=about.get("fallback", False),
            **alerts,
        )


def pack_season(season: Prediction | None) -> dict[str, Any]:
    """The combined season forecast, as entries of the alerts' bundle."""
    return {} if season is None else {_SEASON + k: table for k, table in season.tables().items()}


def _pop_season(bundle: dict[str, Any]) -> Prediction | None:
    kept = {k.removeprefix(_SEASON): bundle.pop(k) for k in list(bundle) if k.startswith(_SEASON)}
    outputs = {name: kept.pop(name) for name in MODEL_OUTPUTS if name in kept}
    return Prediction(**outputs, extras=kept) if outputs else None


def _recurs(step: str, table: str) -> bool:
    """Whether much of a table may be the same next week.

    The others stay in their bundle, where a rerun of the week replaces them.
    """
    if step.startswith("model-"):
        return table not in ("forecasts", "drivers", "season_totals", "season_peaks")
    return step in (SNAPSHOT, WEATHER, "thresholds", "transmission") and table != "recent_counts"


def _settings_of(step: str, settings: Mapping[str, str]) -> dict[str, str]:
    """The groups of settings that bear on a step: all of them, unless it is listed here."""
    groups: Collection[str] = settings
    if step in (SNAPSHOT, WEATHER):
        groups = ()
    elif step in ("reporting", "nowcast"):
        groups = ("nowcast",)
    elif step in ("thresholds", "transmission"):
        groups = ("nowcast", "horizon", "alerts")
    elif step == f"model-{ENSEMBLE}":
        groups = [name for name in settings if name != "alerts"]
    elif step.startswith("model-"):
        groups = ("nowcast", "horizon", step.replace("model-", "models.", 1))
    return {name: digest for name, digest in settings.items() if name in groups}


def load_week(store: Store, watch: str, label: str) -> Week:
    """A stored week, such as ``load_week(Store("arbowatch-data"), "rj-dengue", "2024-W06")``."""
    return WeekStore(store, watch, label).week()


def messages(stored: Collection[dict[str, Any]]) -> tuple[Message, ...]:
    """Stored messages, as messages."""
    return tuple(map(Message.from_json, stored))
