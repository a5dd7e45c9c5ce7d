"""Each module here has the CASES of one subject."""
