"""Models of what lies between a transmitter and a receiver: cables, echoes, fading and noise."""
