"""Tables about attributes: shares, ratios, moves between levels, and factors on moves."""
