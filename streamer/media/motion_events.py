"""What counts as one motion event, in a recording and in the live stream of events alike."""

# In seconds.
EVENT_PAUSE = 3.0  # Motion that rests for less is one event.
SHORTEST_EVENT = 0.15
