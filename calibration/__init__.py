"""Published aggregate models, and fitting and validating places against them."""
