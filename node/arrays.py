"""Array type names."""

from meanwire_bands.arrays import Floats as Floats, Ints as Ints
