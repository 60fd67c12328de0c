"""From coded samples to packets on a wire."""
