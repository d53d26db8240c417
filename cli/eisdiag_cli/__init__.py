"""The eisdiag command line."""
