"""Dividing a request into jobs, and sending, collecting and cancelling them, in the same way for every vendor."""
