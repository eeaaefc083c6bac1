"""What each rule does with its turn."""
