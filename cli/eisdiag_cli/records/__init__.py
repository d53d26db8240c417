"""The commands on the records."""
