"""What each robot is asked to do: its goal and waypoints or an upstream's twists, its orders, and its status."""
