"""From Inputs, as plain data, to the Schedule that an engine steps."""
