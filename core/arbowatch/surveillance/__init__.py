"""Where we are: the nowcast, Rt, thresholds, levels and warnings."""
