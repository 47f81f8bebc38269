"""Logging a workspace's results to MLflow.

Every MLflow run is made from files in the workspace, and is tagged with a hash of what it shows: its identity. So
logging is safe to repeat, because it adds only the runs that are missing.
"""
