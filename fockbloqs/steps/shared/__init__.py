"""What the six steps of the enumerator share."""
