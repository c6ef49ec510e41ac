"""The whole cycles that are raced on the built-in scenarios."""
