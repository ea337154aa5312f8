"""A survey's records, with a row for each person, added up as a table."""
