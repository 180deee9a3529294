"""The built-in plant for robots that speak ROS 2. Only `node.py` uses ROS itself."""
