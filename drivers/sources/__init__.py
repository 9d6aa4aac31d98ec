"""Live devices. Each turns its own protocol into chunks."""
