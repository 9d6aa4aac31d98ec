"""What makes the noise, and the button that acknowledges it."""
