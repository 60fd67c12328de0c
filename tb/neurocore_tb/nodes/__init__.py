"""System runs of free-floating sensor nodes, which share one interrogator and have no wire."""
