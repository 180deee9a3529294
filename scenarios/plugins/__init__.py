"""Users' own models, barriers, controllers and methods, and the choice between them and the built-in ones."""
