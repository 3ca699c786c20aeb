"""Commands that `microsim` finds through the `microsim.commands` entry point."""
