"""MLflow. Every run is made from files in the workspace, so logging is safe to repeat: it adds only what is missing."""
