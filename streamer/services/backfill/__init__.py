"""The camera keeps video on a card, and the receiver fetches what it lacks from there."""
