"""The one reader of files with a row for each person or policy.

A family of such files declares a `RecordKind`, and `reader.read_records` gives its `Records`: columns of cells that
have passed the reading options. `numbers`, `dates` and `labels` then say what the cells of a column are worth, and
refuse the first that will not do by its row.
"""
