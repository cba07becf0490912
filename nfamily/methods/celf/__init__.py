"""F-CELF: Monte-Carlo gains under independent cascade and linear threshold, 64 simulations to a machine word."""
