"""De novo reads: SPIDER seed-and-align, and blocked pattern matching."""
