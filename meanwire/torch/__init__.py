"""A communication hook for PyTorch's DistributedDataParallel. It needs `meanwire[torch]`.

model.register_comm_hook(HookState(relative_mse=1e-2), averaging_hook)
"""

from importlib.util import find_spec

if find_spec("torch") is None:
    raise ImportError("meanwire.torch needs PyTorch; pip install 'meanwire[torch]'")

from meanwire.torch.hook import HookState, averaging_hook

__all__ = ["HookState", "averaging_hook"]
