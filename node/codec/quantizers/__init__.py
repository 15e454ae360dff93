"""The quantizers by name. A new one is a file here and a line in the table."""

from node.codec.base import HELD, SHAPED, Quantizer
from node.codec.quantizers.e8 import E8Quantizer
from node.codec.quantizers.fixed_range import ClippedQuantizer, FixedRateQuantizer
from node.codec.quantizers.floats import Float32Quantizer, SimulatedQuantizer
from node.codec.quantizers.held import HeldQuantizer
from node.codec.quantizers.scalar import ScalarQuantizer
from node.codec.quantizers.shaped import ShapedQuantizer
from node.codec.quantizers.stochastic import StochasticQuantizer
from node.codec.quantizers.symbol_codes import EntropyCoded, FixedWidth

CODECS: dict[str, Quantizer] = {
    "dithered": ScalarQuantizer(dithered=True),
    HELD: HeldQuantizer(),
    SHAPED: ShapedQuantizer(),
    "uniform": ScalarQuantizer(dithered=False),
    "fixed-rate": FixedRateQuantizer(),
    "e8": E8Quantizer(),
    "ideal-vq": SimulatedQuantizer(),
    "clipped": ClippedQuantizer(FixedWidth()),
    "clipped-coded": ClippedQuantizer(EntropyCoded()),
    "stochastic": StochasticQuantizer(FixedWidth(), rounds_norm_up=True),
    "stochastic-coded": StochasticQuantizer(EntropyCoded(), rounds_norm_up=True),
    "qsgd": StochasticQuantizer(FixedWidth()),
    "qsgd-coded": StochasticQuantizer(EntropyCoded()),
    "float32": Float32Quantizer(),
}
