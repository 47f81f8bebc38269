"""What jobs cost: amounts, prices, and the caps on what may be spent."""
