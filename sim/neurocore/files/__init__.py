"""Reads the user's text files, and writes results so that nothing of the user's is lost."""
