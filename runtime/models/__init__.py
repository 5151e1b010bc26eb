"""Models that project targets from drivers."""
