"""Training of ADRC weights, in two stages: sort samples by class, then solve each class."""
