"""Safety that rests on neither the optimiser nor the network."""
