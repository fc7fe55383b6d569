"""The command line. Modules here import numerical code only inside commands."""
