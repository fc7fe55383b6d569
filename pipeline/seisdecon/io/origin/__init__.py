"""What the reader notes of its input, so that export can keep all of it that is still true."""
