"""Logs as loggers write them."""
