"""Vertices, which turn extracted momenta into the ones to insert. A file holds one kind."""
