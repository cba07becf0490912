"""Tables of posts that need no `--fields`: the usual exports, and others whose values prove them to be posts."""
