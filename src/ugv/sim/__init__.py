"""The simulated hardware, and the whole stack stepped in lockstep against it."""
