"""One method a module: arrays in, arrays out."""
