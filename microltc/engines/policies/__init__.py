"""Insurance policies through time: their exact values by recursion, and their holders' simulated lives."""
