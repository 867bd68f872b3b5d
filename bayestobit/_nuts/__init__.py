"""The PyMC model and NUTS. No likelihood code is shared with the other engines."""
