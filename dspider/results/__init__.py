"""Tables, exports and the report."""
