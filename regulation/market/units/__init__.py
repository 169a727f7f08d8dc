"""The firm's units, and how they follow a set point."""
