"""Parsers that turn users' files into the declared tables. `api` is the entry point."""
