"""Masses, modifications, substitution matrices and enzymes."""
