"""The last test of every input, which keeps braking segments apart. It rests on neither optimiser nor network."""
