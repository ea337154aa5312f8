"""Tables of moves between states."""
