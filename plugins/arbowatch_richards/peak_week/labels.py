"""The atlas's words for the predictors of the peak week."""

from arbowatch import Labels, translatable

LABELS = Labels(
    predictors={
        "_earlier_quarter": translatable("{name}, two quarters before"),
        "_quarter": translatable("{name}, quarter before"),
        "_month": translatable("{name}, key month"),
        "_half_year": translatable("{name}, over half a year"),
        "cases": translatable("Cases"),
        "growth": translatable("Growth in cases"),
        "incidence": translatable("Incidence"),
        "population": translatable("Population"),
        "year": translatable("Year"),
        "latitude": translatable("Latitude"),
        "longitude": translatable("Longitude"),
        "enso": translatable("El Niño index"),
        "temp_min": translatable("Lowest temperature"),
        "temp_mean": translatable("Mean temperature"),
        "temp_max": translatable("Highest temperature"),
        "temp_range": translatable("Temperature range"),
        "humidity_min": translatable("Lowest humidity"),
        "humidity_mean": translatable("Mean humidity"),
        "humidity_max": translatable("Highest humidity"),
        "humidity_range": translatable("Humidity range"),
        "rain": translatable("Rain"),
        "rainy_days": translatable("Rainy days"),
        "cold_days": translatable("Cold days"),
        "humid_days": translatable("Humid days"),
        "wide_range_days": translatable("Days of wide temperature range"),
        "last_peak_week": translatable("Last season's peak week"),
        "last_r0": translatable("Last season's R0"),
        "last_duration": translatable("Last season's duration"),
        "last_end_week": translatable("Last season's end"),
        "last_was_epidemic": translatable("Epidemic last season"),
    }
)
