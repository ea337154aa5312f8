"""A population's costs: from counts to money, and the exact variance of that money."""
