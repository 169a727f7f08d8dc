"""The frame of a command: its options, what it shows, and how its results reach a folder."""
