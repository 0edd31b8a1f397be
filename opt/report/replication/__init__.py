"""Each paper's own tables and conclusions, worked from a study's trials."""
