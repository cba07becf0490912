"""Who may publish, the two roles, and what only the active worker does: publishing and answering questions."""
