"""From outcomes to a result's tables, notes and record."""
