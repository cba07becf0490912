"""What a worker tells about itself: its status and its metrics."""
