"""The data folder: checked bundles of tables, a week's steps, and fitted models."""
