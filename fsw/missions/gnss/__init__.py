"""All that the tools need of the `gnss` navigator, and its scenarios."""
