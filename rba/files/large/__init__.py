"""Logs that are never held whole: their parts, and their pieces on disk."""
