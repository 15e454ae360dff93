"""Array type names, and what numpy would lose of a caller's array."""

from meanwire_bands.arrays import Floats as Floats, Ints as Ints, masked_as_nan as masked_as_nan
