"""What a stage's parameters may be: types with units, fields, windows and wavelets."""
