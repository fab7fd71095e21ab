"""The season forecast: weekly quantiles a year and more ahead, the total and the peak."""
