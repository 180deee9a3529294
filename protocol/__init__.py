"""What crosses a wire or lands in a file. `events.py` is what goes into and comes out of the agent."""
