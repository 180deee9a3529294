"""Users' own classes, and the choice between them and the built-in ones."""
