"""Reads other projects' files: ROS maps and their images, MovingAI, db-CBS and Crazyswarm2."""
