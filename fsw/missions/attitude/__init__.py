"""All that the tools need of the `attitude` navigator, and its scenarios."""
