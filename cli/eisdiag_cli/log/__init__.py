"""The commands on logs of current and voltage."""
