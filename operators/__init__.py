"""The built-in operators, found through the entry point group cosim.operators."""
