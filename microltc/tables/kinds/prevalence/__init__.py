"""Tables of the prevalence of disability."""
