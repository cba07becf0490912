"""What runs in the tracker's own process. It holds no graph: it routes events and messages, and picks the seeds."""
