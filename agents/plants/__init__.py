"""The robots' bodies and sensors: simulated, over ROS 2, or a lab's own; and how every run brakes them at its end."""
