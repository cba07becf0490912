"""What the machine offers a process: memory, cores, and perhaps a terminal."""
