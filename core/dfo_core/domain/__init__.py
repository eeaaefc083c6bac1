"""What is searched: typed variables with names, and the trials that are made of them."""
