"""Active diagnosis: which fault explains the readings, and what to do next to be sure."""
