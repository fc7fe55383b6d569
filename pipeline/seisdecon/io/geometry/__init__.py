"""From header words and the user's tables to gathers, stations and bins."""
