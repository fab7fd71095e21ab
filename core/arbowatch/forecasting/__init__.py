"""Runs the models, and combines them into the ensemble."""
