"""A real SLURM of one node, on loopback, with its state in a temporary folder."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/pgid
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=open Nodes=ALL Default=YES MaxTime=60
PartitionName=closed Nodes=ALL State=DOWN
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return met


@contextmanager
def running_slurm():
    tools = {name: shutil.which(name, path=PATH) for name in ("munged", "slurmctld", "slurmd")}
    if not (all(tools.values()) and shutil.which("sbatch")):
        pytest.skip("SLURM is not installed")
    host = socket.gethostname()
    if not _is_loopback(host):  # the daemons listen on the address of this name
        pytest.skip(f"{host} is not a name of the loopback address")
    with ExitStack() as cleanup:
        # The path of a socket must be short.
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(
                host=host.partition(".")[0],
                ports=_free_ports(2),
                user=getpass.getuser(),
                folder=folder,
            )
        )
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        patch = cleanup.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        log = cleanup.enter_context(open(folder / "log", "w"))

        def start(name, *flags):
            process = psutil.Popen([tools[name], *flags], stdout=log, stderr=log, cwd=folder)
            cleanup.callback(process.wait)
            cleanup.callback(process.terminate)
            return process

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        assert until((folder / "munge.socket").exists), (folder / "log").read_text()
        daemons = [start("slurmctld", "-D"), start("slurmd", "-D")]
        assert until(lambda: "idle" in ask("sinfo", "-h")), (folder / "log").read_text()
        for daemon in daemons:
            listening = [c for c in daemon.net_connections() if c.status == psutil.CONN_LISTEN]
            assert listening and all(_is_loopback(c.laddr.ip) for c in listening)
        cleanup.callback(until, lambda: not ask("squeue", "-h"))
        cleanup.callback(ask, "scancel", "--user", getpass.getuser())
        yield


def _is_loopback(name):
    try:
        return ipaddress.ip_address(socket.gethostbyname(name)).is_loopback
    except OSError:
        return False


def _free_ports(count):
    with ExitStack() as cleanup:
        sockets = [
            cleanup.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]
