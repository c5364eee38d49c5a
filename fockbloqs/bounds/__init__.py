"""Proven bounds on a SymPy formula. No gates.

`parsing` rewrites the formula, by the rules of `algebra`, into the normal form of `terms`, whose
parts carry the bounds of `ranges`. `magnitude` is the way in.
"""
