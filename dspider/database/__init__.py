"""FASTA in; shards and a manifest out."""
