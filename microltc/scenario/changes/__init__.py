"""The Changes that a scenario asks for: its draws, its stresses and its what-if."""
