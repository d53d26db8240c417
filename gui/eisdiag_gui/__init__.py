"""The workshop window."""
