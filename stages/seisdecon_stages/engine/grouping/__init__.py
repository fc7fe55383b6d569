"""Work that goes by labels: scans, groups and lines, sums over groups, and sorts."""
