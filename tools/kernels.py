"""Fresh Jupyter kernels that start at once.

Importing torch takes longer than most notebooks do. So one idle process imports the
heavy libraries (never the package), and each kernel is a fork of it.
"""

import multiprocessing
import os
from typing import Any

from ipykernel.kernelapp import IPKernelApp
from jupyter_client import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

PRELOADED = ["tools.kernels", "nbclient", "nbdev.test", "nbdev.clean"]
PRELOADED += ["torch", "cv2", "scipy.stats", "seaborn", "tools.chance"]


def _serve(connection_file: str, folder: str, seed: str) -> None:
    from tools.chance import repeat_draws  # Here, or the runner too would import torch

    os.setsid()  # As Jupyter does, so that whatever the kernel starts ends with it
    os.chdir(folder)
    repeat_draws(seed)
    multiprocessing.set_start_method(None, force=True)  # Back to the system's default
    IPKernelApp.launch_instance(["-f", connection_file], parent_handle=os.getppid())


class _Fork:
    "A kernel's process, with the part of `subprocess.Popen` that Jupyter uses."

    stdin = stdout = stderr = None

    def __init__(self, connection_file: str, folder: str, seed: str) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        process = context.Process(target=_serve, args=(connection_file, folder, seed))
        process.start()
        self.pid, self.wait = process.pid, process.join
        self.kill, self.terminate = process.kill, process.terminate
        self.poll = lambda: process.exitcode

    def send_signal(self, number: int) -> None:
        os.kill(self.pid, number)


class _ForkingProvisioner(LocalProvisioner):
    seed = ""

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        self.process = _Fork(cmd[cmd.index("-f") + 1], str(options["cwd"]), self.seed)
        self.pid = self.pgid = self.process.pid
        return self.connection_info


def kernel_manager(sockets: str, seed: str) -> AsyncKernelManager:
    """A manager for one new kernel, whose socket files go in the folder `sockets` and
    whose random draws follow from `seed`."""
    # The kernel would set this itself, but only after Matplotlib has been imported
    os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    # Kernels that start together can pick the same TCP port; files cannot collide.
    manager = AsyncKernelManager(transport="ipc", ip=f"{sockets}/kernel")
    manager.provisioner = _ForkingProvisioner(
        parent=manager, kernel_spec=manager.kernel_spec
    )
    manager.provisioner.seed = seed
    return manager
