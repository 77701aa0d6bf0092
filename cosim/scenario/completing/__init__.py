"""From what a user wrote to the inline form, in which nothing is left to a rule or a default."""
