"""The host's side: it builds commands and decodes the stream."""
