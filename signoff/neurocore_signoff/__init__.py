"""The evidence for a tape-out. It needs a checkout, and docs/evidence/signoff.md describes it."""
