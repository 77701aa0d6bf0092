"""The frozen numpy data that planning and simulation work on."""
