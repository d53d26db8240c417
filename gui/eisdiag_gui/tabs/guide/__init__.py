"""The guided diagnosis of a string, opened from the Test tab."""
