"""How loops in plain Python become machine code: their arguments, their cache and their threads."""
