"""Who may publish, and the two roles: a follower repeats what is published, and the leader publishes."""
