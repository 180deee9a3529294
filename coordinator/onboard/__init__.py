"""The coordinator of robots that run on board: it watches, judges, dispatches and passes on orders."""
