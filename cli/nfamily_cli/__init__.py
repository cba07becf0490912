"""The `nfamily` command."""
