"""Several short peptides, one protein: FASTS and FASTF (Mackey, Haystead and Pearson), by mass."""
