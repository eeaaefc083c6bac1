"""Response surfaces, for objectives whose noise hides the gain of a short step."""
