"""Lets `python -m wakeful` stand in for the `wakeful` command."""

from wakeful.cli.main import main

if __name__ == "__main__":
    main()
