"""The one reader of files with a row for each person or policy."""
