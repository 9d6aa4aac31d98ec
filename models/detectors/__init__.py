"""The published methods, each judging features against the driver's baseline."""
