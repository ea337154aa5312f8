"""What care costs, and the places that there are."""
