"""From a finished week to editions, the output folder and the mail. None of it needs Dagster."""
