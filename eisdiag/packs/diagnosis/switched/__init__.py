"""Diagnosis of a pack whose cells can be switched."""
