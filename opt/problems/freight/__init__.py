"""All that `opt` knows of `freight`."""
