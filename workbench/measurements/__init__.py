"""A class for each kind of measurement: how it is read, predicted and shown, and how it goes wrong."""
