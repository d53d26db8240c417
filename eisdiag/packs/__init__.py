"""Strings and packs: simulation, monitoring and diagnosis."""
