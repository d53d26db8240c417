"""The commands of the lab bench."""
