"""The technician's dialogue on a vehicle's string."""
