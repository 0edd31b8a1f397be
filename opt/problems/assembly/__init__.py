"""All that `opt` knows of `assembly`."""
