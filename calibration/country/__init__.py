"""Building a place from a country and your own tables."""
