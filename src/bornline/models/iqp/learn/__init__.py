"""Training an IQP circuit on rows of bits, by minimising the squared maximum mean discrepancy (MMD²) from them."""
