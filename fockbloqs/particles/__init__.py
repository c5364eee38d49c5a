"""The slots of a Fock register, and taking particles out of it."""
