"""Procedures that run unattended on the bench."""
