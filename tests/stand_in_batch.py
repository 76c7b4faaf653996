"""Stand-ins for the commands of PBS and LSF, which imitate their output.

Each job ends at once, or stays queued for a test to play its worker. State is files in one folder.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

COMMANDS = ("qsub", "qstat", "qdel", "bsub", "bjobs", "bkill")
REFUSALS = {"qsub": "qsub: Unknown queue", "bsub": "absent: No such queue. Job not submitted."}
FIRST_NUMBER = 101
# So that a run which never gives up fails its test instead of hanging it.
MOST_JOBS = 30


class StandIns:
    """Accepts `room` unfinished jobs. With `runs`, a job's script is run to its end when it is
    submitted, so it must be one that fails.
    """

    def __init__(self, folder, monkeypatch, *, room=MOST_JOBS, runs=False):
        self.folder = folder
        folder.mkdir()
        for name in COMMANDS:
            words = map(str, [sys.executable, "-IS", __file__, folder, room, int(runs), name])
            (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)

    @property
    def submitted(self):
        return len(list(self.folder.glob("*.job")))

    @property
    def queued(self):
        """The names of the unfinished jobs' workers, oldest first."""
        scripts = [_script(self.folder, number).read_text() for number in _unfinished(self.folder)]
        return [script.partition(" --name ")[2].split()[0] for script in scripts]


def _script(folder, number):
    return folder / f"{number}.job"


def _unfinished(folder):
    return sorted(p.stem for p in folder.glob("*.job") if not p.with_suffix(".ended").exists())


def _submit(folder, room, runs, command, arguments):
    # Like LSF, bsub reads directives only from its standard input.
    script = Path(arguments[0]).read_text() if command == "qsub" else sys.stdin.read()
    assert ("#PBS" if command == "qsub" else "#BSUB") in script
    earlier = len(list(folder.glob("*.job")))
    if len(_unfinished(folder)) >= room or earlier >= MOST_JOBS:
        sys.exit(REFUSALS[command])
    number = FIRST_NUMBER + earlier
    _script(folder, number).write_text(script)
    if runs:
        with open(_error_file(script, command, number), "w") as errors:
            subprocess.run(["bash", _script(folder, number)], stdout=errors, stderr=errors)
        (folder / f"{number}.ended").touch()
    if command == "qsub":
        print(f"{number}.server")
    else:
        print("Memory limit is 4096 MB.", file=sys.stderr)  # sites add notes, with other numbers
        print(f"Job <{number}> is submitted to default queue <normal>.")


def _error_file(script, command, number):
    named = re.findall(r"^#(?:PBS|BSUB) -e (.+)", script, re.MULTILINE)
    if command == "bsub":  # without a file, LSF mails the output
        return named[0].replace("%J", str(number)) if named else os.devnull
    return f"{named[0]}{number}.server.ER" if named else f"dask-worker.e{number}"


def _list(folder, command):
    unfinished = _unfinished(folder)
    if command == "qstat":
        print("Job id      Name         User  Time Use S Queue\n" + "-" * 47)
        for path in folder.glob("*.job"):  # Torque goes on listing completed jobs
            state = "Q" if path.stem in unfinished else "C"
            print(f"{path.stem}.server  dask-worker  user  00:00:00 {state} batch")
    elif unfinished:
        print("JOBID  USER  STAT  QUEUE   FROM_HOST  EXEC_HOST  JOB_NAME     SUBMIT_TIME")
        for number in unfinished:
            print(
                f"{number}    user  PEND  normal  login                 dask-worker  Jan  1 12:00"
            )
    else:
        sys.exit("No unfinished job found")


def _main(folder, room, runs, command, *arguments):
    if command in REFUSALS:
        _submit(Path(folder), int(room), int(runs), command, arguments)
    elif command in ("qstat", "bjobs"):
        _list(Path(folder), command)
    else:
        Path(folder, f"{arguments[0]}.ended").touch()


if __name__ == "__main__":
    _main(*sys.argv[1:])
