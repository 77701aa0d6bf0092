"""The value functions: training the cuts, and the policy that they make."""
