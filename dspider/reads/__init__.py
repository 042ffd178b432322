"""Sequencers' files in, one table of reads out."""
