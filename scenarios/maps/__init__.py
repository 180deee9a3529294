"""Floor plans of square cells, as SLAM makes them."""
