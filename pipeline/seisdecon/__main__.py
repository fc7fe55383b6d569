"""`python -m seisdecon` is the `seisdecon` command."""

from seisdecon.cli.main import main

if __name__ == "__main__":
    main()
