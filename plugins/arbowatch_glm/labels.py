"""The bulletin's words for the regressions' codes."""

from arbowatch import Event, Labels, translatable

LABELS = Labels(
    events={
        "peak_season_total": Event(
            title=translatable("Will the peak of the {season} season be unusually heavy?"),
            question=translatable(
                "The chance that the peak months bring more cases than the {place}'s threshold."
            ),
        )
    },
    bases={
        "observed": translatable("observed weather"),
        "forecast": translatable("a seasonal weather forecast"),
        "past_years": translatable("the weather of past years"),
    },
)
