"""Real servers on 127.0.0.1 for development, tests and benchmarks. Not in the wheel, and free of pytest."""
