"""From `[attributes]` to each subgroup's shares, ratios and prevalence."""
