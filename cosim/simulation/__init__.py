"""The simpy processes, and each hour's costs and violations."""
