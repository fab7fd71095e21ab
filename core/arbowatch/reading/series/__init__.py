"""From loaded rows to time series of cases, weather and ENSO indices."""
