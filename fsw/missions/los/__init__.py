"""All that the tools need of the `los` navigator, and its scenarios."""
