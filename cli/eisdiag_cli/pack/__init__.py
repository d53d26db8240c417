"""The commands on strings and packs."""
