"""All that the tools need of the `formation` navigator, and its scenarios."""
