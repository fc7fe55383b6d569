"""What designs, analyses and plots all take from the traces."""
