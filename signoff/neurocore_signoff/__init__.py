"""The evidence for a tape-out. It needs a checkout, and docs/signoff.md describes it."""
