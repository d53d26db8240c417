"""What everything learned shares: the model file and the out-of-range guard."""
