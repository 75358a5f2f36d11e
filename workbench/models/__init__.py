"""One module per equation family: arrays in, arrays out."""
