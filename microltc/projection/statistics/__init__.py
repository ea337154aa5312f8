"""What replicates and exact moments say: bands, their errors, and the check."""
