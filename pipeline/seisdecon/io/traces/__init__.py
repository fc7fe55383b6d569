"""Recognising and decoding SEG-Y, SU and SEG-2."""
