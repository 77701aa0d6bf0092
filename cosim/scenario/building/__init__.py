"""From the inline form to numpy."""
