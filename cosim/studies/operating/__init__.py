"""`cosim.operate`: a run that is fed one measurement at a time."""
