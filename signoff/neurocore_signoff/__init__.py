"""The sign-off: the evidence for a tape-out. It needs a checkout; see docs/evidence/signoff.md."""
