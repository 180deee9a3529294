"""The robots' bodies and sensors: simulated, over ROS 2, or a lab's own."""
