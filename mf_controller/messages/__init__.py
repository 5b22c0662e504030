"""Field paths and the journal's format, for the nodes and the analysis alike. No ROS."""
