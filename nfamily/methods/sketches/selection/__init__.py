"""The choice of seeds on given sketches, and how sure that choice is. Nothing here changes what a sketch holds."""
