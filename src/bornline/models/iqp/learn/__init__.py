"""Training an IQP circuit on binary data, by minimising MMD²."""
