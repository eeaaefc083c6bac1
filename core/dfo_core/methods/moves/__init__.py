"""The search among orders, subsets and binary variables under a limit."""
