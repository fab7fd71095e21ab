"""The bulletin's words for the model's codes."""

from arbowatch import Event, Labels, translatable

LABELS = Labels(
    events={
        "epidemic_year": Event(
            title=translatable("Will the {season} season be epidemic?"),
            question=translatable(
                "The chance that the whole season's cases pass the line of an epidemic year."
            ),
            threshold=translatable("That line is {threshold} per 100,000."),
        )
    },
    bases={
        "weather": translatable("the weather before the season"),
        "season_so_far": translatable("the season's cases so far"),
        "cycle": translatable("past seasons and recent cases"),
        "base_rate": translatable("nothing but how often epidemics came before"),
    },
    flags={
        "overridden": translatable(
            "Areas where the cycle of past epidemics overruled the weather: {count}."
        )
    },
)
