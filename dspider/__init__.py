"""Search de novo peptide reads against protein databases, by mass and by homology."""
