"""The colours of every report."""

INK = "#17242f"
MUTED = "#53616d"
RULE = "#d5dbe0"
WASH = "#f2f5f7"
ACCENT = "#14578a"
FORECAST = "#6a3d9a"

# Each level is clearly darker than the one below it, which is what keeps their order in
# greyscale and for colour-blind readers. Maps hatch `no_data`. `warning` and `behind` are no
# levels, but are shown in place of one.
LEVEL_FILL = {
    "red": "#a31f2c",
    "orange": "#e8792b",
    "yellow": "#edc136",
    "green": "#dcf1e2",
    "no_data": "#ffffff",
    "warning": "#c9b6ea",
    "behind": "#d3d8dc",
}
LEVEL_INK = {level: "#ffffff" if level == "red" else INK for level in LEVEL_FILL}
# The shades of red carry on that order, and each takes white text.
INTENSITY_FILL = {"low": "#d03f3f", "medium": "#a31f2c", "high": "#6f1124", "very_high": "#36081a"}

SEQUENTIAL = ("#f0edf7", "#cfc5e4", "#a592cb", "#7556a8", "#43226f")
BLUES = ("#eef4f9", "#c2d9ea", "#82b0d3", "#3a7ab0", "#123f66")
CATEGORICAL = (ACCENT, "#d9701e", "#1f8a70", FORECAST, "#b5892a", "#b8457e", "#5aa7d6", MUTED)
