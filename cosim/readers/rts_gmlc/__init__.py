"""The RTS-GMLC test system, in the layout that users download."""
