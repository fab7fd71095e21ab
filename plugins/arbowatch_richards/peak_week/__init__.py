"""Predicts the week in which a season's epidemic will peak (Araujo et al. 2025, section 2.5)."""
