"""What an evaluation gave, what is wanted of it, and the record of them all."""
