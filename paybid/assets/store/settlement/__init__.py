"""What a store earns, and the most that it could."""
