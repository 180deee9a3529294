"""What each robot is asked to do: its goal or an upstream's twists, its orders, its progress and its status."""
