"""A local Dask worker: ``python -m netsim.lab.worker``.

It reads the scheduler's address from standard input, and ends when that closes. So it never
outlives the run, even one that is killed, and it never imports the user's script.
"""

import asyncio
import logging
import os
import shutil
import sys
import threading


def _exit_with_parent(scratch: str) -> None:
    while os.read(0, 1):
        pass
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _serve() -> None:
    import dask
    from distributed import Worker

    import netsim.lab.study  # noqa: F401  (loaded while the scheduler starts)
    from netsim.lab.run.local import SETTINGS

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set(SETTINGS)
    address, scratch = (sys.stdin.readline().strip() for _ in range(2))
    if not scratch:
        return
    threading.Thread(target=_exit_with_parent, args=[scratch], daemon=True).start()
    async with Worker(
        address,
        nthreads=1,
        memory_limit=0,
        host="127.0.0.1",
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        local_directory=scratch,
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    asyncio.run(_serve())
