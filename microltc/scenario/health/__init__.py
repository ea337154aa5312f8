"""The states, the moves between them, and who starts in each."""
