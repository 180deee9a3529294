"""A trace as a file that Foxglove opens. It needs the extra `foxglove`.

`foxglove_file` writes the topics, and `shapes` says what robots, goals and obstacles look like in them.
"""
