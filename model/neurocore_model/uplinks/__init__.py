"""The radio links: references of their logic, the circuits and channels, and the receivers."""
