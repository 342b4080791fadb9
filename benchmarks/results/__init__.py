"""Performs the runs behind docs/results.md, and writes the tables and figures of that page."""
