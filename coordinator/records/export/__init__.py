"""A trace as a file that Foxglove opens. It needs the extra `foxglove`."""
