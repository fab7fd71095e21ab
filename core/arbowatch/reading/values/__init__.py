"""Parsing of single values: text, numbers and dates."""
