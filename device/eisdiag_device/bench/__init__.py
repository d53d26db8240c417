"""The lab bench: supply, load, chamber and probe."""
