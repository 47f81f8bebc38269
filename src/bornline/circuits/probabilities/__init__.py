"""The methods that compute the probabilities of a circuit's outputs, and the choice between them."""
