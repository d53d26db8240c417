"""What a log of current and voltage says: circuit, charge, power and capacity."""
