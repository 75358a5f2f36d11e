"""The statistics of docs/uncertainty.md: arrays in, arrays out, with no knowledge of salts or files."""
