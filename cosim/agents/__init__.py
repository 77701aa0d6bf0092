"""What an operator must offer, and how operators are found."""
