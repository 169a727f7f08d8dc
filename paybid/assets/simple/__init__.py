"""Sellers and buyers whose periods are each bid alone."""
