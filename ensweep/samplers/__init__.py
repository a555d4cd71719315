"""The three samplers behind one contract, and the chain that drives them."""
