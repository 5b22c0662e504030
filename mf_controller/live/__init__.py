"""What `mfctl init` and `mfctl watch` do with a running ROS graph. They only listen."""
