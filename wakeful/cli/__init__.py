"""The wakeful command: one module for each subcommand."""
