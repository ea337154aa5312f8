"""Tables that are read area by area."""
