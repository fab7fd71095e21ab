"""The bulletin's words for the groups of features that the drivers table names."""

from arbowatch import Labels, translatable

LABELS = Labels(
    terms={
        "recent_trend": translatable("the recent trend"),
        "recent_level": translatable("the recent number of cases"),
        "season": translatable("the time of year"),
        "region_trend": translatable("the trend across the region"),
        "neighbours": translatable("cases in neighbouring {places}"),
        "past_seasons": translatable("the size of past seasons"),
        "temperature": translatable("temperature"),
        "rain": translatable("rain"),
        "humidity": translatable("humidity"),
        "wind": translatable("wind"),
        "vegetation": translatable("vegetation"),
        "enso": translatable("El Niño or La Niña"),
        "other": translatable("other factors"),
    }
)
