"""From what people have to events: the records of posts and topics, files, and a Python program's objects."""
