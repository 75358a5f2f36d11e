"""ThermoML: what a document holds on salts in water."""

from workbench.data.readers.thermoml.tables import read_thermoml

__all__ = ["read_thermoml"]
