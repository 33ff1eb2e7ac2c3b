"""A camera says what is wrong with it, and the receiver keeps track of each."""
