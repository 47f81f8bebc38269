"""Learning and verifying circuits and states from randomised measurements."""
