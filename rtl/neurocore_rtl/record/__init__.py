"""From modulator bits to coded samples."""
