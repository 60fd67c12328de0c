"""A simulated chip that a user's own program drives, step by step."""
