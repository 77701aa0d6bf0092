"""Example scenarios, copied by cosim init."""
