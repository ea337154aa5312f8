"""Panels with a row for each visit, or for each person with a column for each wave."""
