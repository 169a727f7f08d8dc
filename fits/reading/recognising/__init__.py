"""What a file leaves unsaid: known from its operator's layout, or from the user's options."""
