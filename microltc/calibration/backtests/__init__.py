"""Back-tests: calibrate at each earlier origin of a series, run forward, and compare with what followed."""
