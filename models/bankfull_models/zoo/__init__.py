"""Every model, and the training, naming and storing of any of them."""
