"""All that the tools need of the `camera` navigator, and its scenarios."""
