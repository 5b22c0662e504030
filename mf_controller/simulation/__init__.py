"""Plants, references, the paper's rival controllers and the closed-loop runner. Imports no ROS."""
