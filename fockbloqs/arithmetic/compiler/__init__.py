"""From a formula, in the normal form of `fockbloqs.bounds`, to gates.

`planning` turns it into a tree of `words` and `roots`, and these drive a `machine`, which prices
the circuit or writes it.
"""
