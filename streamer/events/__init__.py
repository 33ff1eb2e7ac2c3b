"""What a receiver has to tell: visits, and changes in a camera's health."""
