"""The .fsv recording: its layout, and writing, playing and describing one."""
