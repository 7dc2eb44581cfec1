"""The terminals as a whole: how each is doing, and what is said of it to others."""
