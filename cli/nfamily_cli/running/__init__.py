"""What the long-running commands share: logs, the embedded server, and the processes of `up`."""
