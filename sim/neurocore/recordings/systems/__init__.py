"""Our own readers of acquisition systems' files. Each module says why it does not use Neo."""
