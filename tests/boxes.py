"""Boxes: machines made of private namespaces, with no link to this one's network. They need root."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
from real_runs import in_subprocess

PATH = os.pathsep.join(
    [str(Path(sys.executable).parent), "/usr/sbin:/usr/bin:/sbin:/bin", os.environ["PATH"]]
)
_SPACES = ["--net", "--mount", "--pid", "--uts", "--ipc", "--cgroup"]
_UNSHARE = ["unshare", *_SPACES, "--fork", "--kill-child", "--mount-proc"]
# Process 1 ends with its input, and takes the whole box with it, even if pytest is killed.
_BOOT = 'hostname "$0"; ip link set lo up; mount -t tmpfs -o mode=755 tmpfs /run; echo ready; cat; exit'

# A worker that loads this stops before its first block, and notes its machine, until the file `go` exists.
_GATE = """\
import os, re, socket, sys, time

HERE = os.path.dirname(__file__)

def watch(event, arguments):
    if event == "os.rename" and re.search("(?<!/fit)/census/c[.]", str(arguments[1])):
        open(f"{HERE}/held-{socket.gethostname()}", "w").close()
        while not os.path.exists(f"{HERE}/go"):
            time.sleep(0.05)

sys.addaudithook(watch)
"""


def lacking(*programs, path=PATH):
    """Why a box with these programs cannot be made here, or None if it can."""
    if absent := [
        name for name in ("unshare", "nsenter", "ip", *programs) if not shutil.which(name, path=path)
    ]:
        return f"these programs are not installed: {', '.join(absent)}"
    outcome = in_subprocess(*_UNSHARE, "ip", "link", "add", "type", "bridge", env={"PATH": path})
    return f"private namespaces need root: {outcome.err}" if outcome.status else None


class Box(contextlib.AbstractContextManager):
    """Its programs see only the variables in `env`, so no proxy or credential of the user's."""

    def __init__(self, name, env, cgroups=()):
        self.env = {"PATH": PATH, "LANG": "C.UTF-8"} | env
        joins = "".join(f"echo $$ >{folder}/cgroup.procs; " for folder in cgroups)
        self._join = ["sh", "-ec", f'{joins}exec "$@"', "sh"]
        command = [*self._join, *_UNSHARE, "bash", "-ec", _BOOT, name]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._outer = subprocess.Popen(command, env=self.env, start_new_session=True, **pipes)
        assert self._outer.stdout.readline() == b"ready\n"
        self.pid = psutil.Process(self._outer.pid).children()[0].pid

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        """End every process in the box with SIGKILL."""
        if self._outer.returncode is None:
            self._outer.communicate(timeout=600)

    def enter(self, **env):
        """The words to put before a command so that it runs in the box, in the current folder."""
        variables = [f"{name}={value}" for name, value in (self.env | env).items()]
        inside = ["nsenter", f"--target={self.pid}", *_SPACES, "env", "-i", f"--chdir={os.getcwd()}"]
        return [*self._join, *inside, *variables]

    def run(self, *words, **env):
        """The output of a command that must succeed."""
        outcome = in_subprocess(*self.enter(**env), *words)
        assert outcome.status == 0, f"{words}\n{outcome.out}\n{outcome.err}"
        return outcome.out.strip()


class Gate:
    """Holds a run at its first blocks, on each machine that has `folder` on its PYTHONPATH."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        folder.chmod(0o777)
        (folder / "sitecustomize.py").write_text(_GATE)

    def held(self):
        return sorted(path.name.removeprefix("held-") for path in self.folder.glob("held-*"))

    def open(self):
        (self.folder / "go").touch()
