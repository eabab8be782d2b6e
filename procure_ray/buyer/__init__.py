"""The buyer: the swarm, the proof of optimality and award rules."""
