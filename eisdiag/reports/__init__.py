"""Plots and printed reports."""
