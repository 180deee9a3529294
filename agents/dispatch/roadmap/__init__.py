"""A graph of places where robots can stand, and pass each other."""
