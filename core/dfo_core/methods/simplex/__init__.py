"""Methods that move a simplex or take its gradient."""
