"""The formats of Neo's raw readers, each with what Neo gets wrong about it mended."""
