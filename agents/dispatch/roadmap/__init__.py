"""The graph on which dispatched robots pass each other. Ordinary routes are in `scenarios/rooms`."""
