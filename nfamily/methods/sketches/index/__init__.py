"""The sketches themselves: drawing them, and keeping them equal to new ones. Nothing here knows of seeds."""
