"""What is done to traces. Users import these stages through `seisdecon`; nothing here is public."""
