"""All that `opt` knows of `cyclic`."""
