"""What is known of rivers: basin features, return levels, breaks and novelty."""
