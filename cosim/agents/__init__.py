"""What an operator must offer, and how operators and their solvers are found."""
