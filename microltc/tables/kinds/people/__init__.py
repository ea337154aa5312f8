"""A survey's own people: a row for each, with a weight and any columns to keep."""
