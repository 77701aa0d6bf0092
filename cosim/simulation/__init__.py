"""The simpy processes and what an operator must offer."""
