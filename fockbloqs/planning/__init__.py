"""From a Hamiltonian to a plan: its channels and squares, their vertices, and alpha. No gates."""
