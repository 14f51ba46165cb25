"""The `rxdsl` command."""
