"""The exact simulation algorithms, with their one driver and their one judge of outcomes."""
