"""Who is there: a scenario's population, and its areas."""
