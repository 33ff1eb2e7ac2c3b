"""The stages that the encoder and the decoder both run. They define the format's pixels."""
