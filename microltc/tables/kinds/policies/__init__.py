"""Files with a row for each policy."""
