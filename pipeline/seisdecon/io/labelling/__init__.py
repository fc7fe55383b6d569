"""From the header words of traces to their gathers, their labels and their places in the cube."""
