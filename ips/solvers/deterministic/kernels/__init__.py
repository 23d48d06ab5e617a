"""The right-hand sides of flows and maps, and following their paths, in compiled code."""
