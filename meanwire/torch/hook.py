"""The hook for DistributedDataParallel. Each rank is a peer, and each bucket is one call."""

import atexit
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
import torch.distributed as dist

from meanwire.torch.meeting import meet
from node.errors import InputError, NotFiniteError, RunEndedError
from node.updates.targets import checked_target

if TYPE_CHECKING:
    from orchestrator import Report
    from planner import Schedule


class HookState:
    """The state of `averaging_hook`, which holds this rank's connection to the others.

    Every rank of the `process_group` must make one at the same point, with the same arguments.

    `relative_mse` is a share of each bucket's mean square over all ranks, and `mse` an absolute
    target in its place. Rank 0 plans a tree with the least traffic, unless it is given a `schedule`
    with a node for each rank, in order, that was planned with `identical=True`. It writes the run's
    folder to `out` at the end, if that is given. `seed` decides the dither.
    """

    def __init__(
        self,
        *,
        relative_mse: float | None = None,
        mse: float | None = None,
        process_group: dist.ProcessGroup | None = None,
        schedule: "Schedule | None" = None,
        seed: int = 0,
        out: str | Path | None = None,
    ) -> None:
        if checked_target(mse, relative_mse).mse is None:
            raise InputError("give relative_mse or mse, to say how much error is allowed")
        if not dist.is_initialized():
            raise InputError("call torch.distributed.init_process_group before making a HookState")
        self.mse = mse
        self.relative_mse = relative_mse
        self._peer, self._hub = meet(process_group, schedule, {"seed": seed, "out": out})
        # One thread makes the calls, so that they keep the order of the buckets at every rank.
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="meanwire hook")
        atexit.register(self.close)

    def __reduce__(self) -> Any:
        raise TypeError("a HookState holds live sockets, so save model.module.state_dict() instead")

    @property
    def link_bytes(self) -> int:
        """The bytes that this rank has sent to the others so far."""
        return self._peer.link_bytes

    def close(self) -> "Report | None":
        """Leave the run, as happens at exit. Rank 0 waits for the others, and returns the audit."""
        atexit.unregister(self.close)
        self._worker.shutdown()
        self._peer.close()
        return self._hub.finish() if self._hub else None

    def average(self, bucket: dist.GradBucket) -> torch.futures.Future[torch.Tensor]:
        """Begin to replace the bucket's gradients with their average over the ranks."""
        buffer = bucket.buffer()
        gradients = bucket.gradients()
        is_on_gpu = buffer.is_cuda
        filled = torch.cuda.current_stream(buffer.device).record_event() if is_on_gpu else None
        future = torch.futures.Future(devices=[buffer.device] if is_on_gpu else None)

        def work() -> None:
            try:
                if filled is not None:
                    filled.synchronize()
                mean = self._mean(buffer, gradients)
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(mean)

        try:
            self._worker.submit(work)
        except RuntimeError:
            raise RunEndedError("this HookState has been closed, so it averages no more") from None
        # DDP would mistake an exception from `set_exception` for the result, so `wait` raises it.
        return future.then(torch.futures.Future.wait)

    def _mean(self, buffer: torch.Tensor, gradients: list[torch.Tensor]) -> torch.Tensor:
        """The averaged `buffer`. `gradients` are views of it, or are empty if it is sparse."""
        if buffer.is_sparse:  # rows that no rank has touched stay zero, and so stay out of it
            dense = buffer.to_dense()
            return self._mean(dense, [dense]).to_sparse(buffer.sparse_dim())
        try:
            means = self._peer.average(gradients, self.mse, relative_mse=self.relative_mse)
        except NotFiniteError:  # every rank is told, so a loss scaler skips the step at all of them
            return buffer.fill_(math.nan)
        for gradient, mean in zip(gradients, means, strict=True):
            gradient.copy_(mean)
        return buffer


def averaging_hook(state: HookState, bucket: dist.GradBucket) -> torch.futures.Future[torch.Tensor]:
    """For `register_comm_hook`. It returns at once, and all ranks get the very same bits."""
    return state.average(bucket)
