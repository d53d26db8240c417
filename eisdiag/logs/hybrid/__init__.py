"""The circuit plus a learned correction, which a guard withdraws outside the training data."""
