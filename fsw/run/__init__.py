"""One run: feed, stepper, estimates, score; log folders; faults. It knows a navigator only as a `Mission`."""
