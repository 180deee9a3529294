"""A coordinated run, in which one cycle steps the whole swarm between its plant and its engine.

- lifecycle.py: `simulate`, where a run is put together. How any run is shut down is in agents/plants/lifecycle.py.
- loop.py: what happens in a step, and in which order; and the steps of braking after the end.
- ending.py: when a run is over. It also serves the coordinator of robots on board.
- order_checks.py: why an operator's order is refused, here and on board.
- order_handler.py: how orders are taken, carried out and answered.

What a step's result counts for belongs in scoring, and how it reaches the robots in engines.
"""
