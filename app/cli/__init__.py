"""The `softspin` command, one module for each subcommand."""
