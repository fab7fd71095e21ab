"""The settings with the checks that need Dagster or the reports, and the demo's settings."""

import re
from pathlib import Path

from arbowatch import configuration
from arbowatch.errors import InputError
from arbowatch.registry import installed
from arbowatch.settings import Settings, Watch
from arbowatch_reports.common.i18n import languages

DEMO_SIZE = 30


def load(path: Path | None = None) -> Settings:
    """See `arbowatch.configuration.load`."""
    settings = configuration.load(path)
    for number, watch in enumerate(settings.watches, 1):
        keys = {"language": watch.language}
        keys |= {f"recipients[{n}].language": r.language for n, r in enumerate(watch.recipients, 1)}
        for key, language in keys.items():
            with configuration.blamed(configuration.locate(path), f"watches[{number}].{key}"):
                check_language(language)
        for key, cron in {"schedule": watch.schedule, "deadline": watch.deadline}.items():
            with configuration.blamed(configuration.locate(path), f"watches[{number}].{key}"):
                _check_cron(cron)
    return settings


def check_language(language: str | None) -> None:
    """Raise unless the bulletin is translated into `language`."""
    if language and re.split("[-_]", language.lower())[0] not in languages():
        raise InputError(
            f"there is no translation into {language!r}",
            remedy=f"Choose from {', '.join(languages())}.",
        )


def demo_watch(size: int = DEMO_SIZE) -> Watch:
    """The watch on the simulated country."""
    suffix = "" if size == DEMO_SIZE else f"-{size}"
    country = installed().demo_country()
    return Watch(id=f"{country}-dengue{suffix}", country=country)


def _check_cron(cron: str | None) -> None:
    if cron in (None, Watch.model_fields["schedule"].default):
        return
    import dagster as dg

    try:
        dg.ScheduleDefinition(name="trial", cron_schedule=cron, job_name="trial")
    except dg.DagsterInvalidDefinitionError:
        raise InputError(
            f"{cron!r} is not a cron line", remedy='"0 6 * * 2" is Tuesdays at 06:00.'
        ) from None
