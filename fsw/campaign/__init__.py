"""Many runs of a scenario, on every core or on a cluster, and their statistics."""
