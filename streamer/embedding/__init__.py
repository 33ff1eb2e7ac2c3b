"""The link inside a Python program: `Sender`, `Receiver` and the frames that it gives."""
