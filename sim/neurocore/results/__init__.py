"""All that a run writes: signals, summary, warnings, report, waves and exports."""
