import socket
import subprocess
import sys

import psutil
import pytest

from fits import InputError, cluster
from fits.workers import workers

PARENT = """
import os, sys, time, joblib
from fits.workers import shared_out, workers

def work(parent=os.getpid()):
    if os.getpid() != parent:
        os.write(1, b"at work\\n")
    time.sleep(120)

if sys.argv[1] == "workers":
    with workers(2) as parallel:
        list(parallel([joblib.delayed(work)()] * 2))
else:
    list(shared_out([work] * 3, 2))
"""
# Only a test that fails waits this long.
PATIENCE_SECONDS = 60


@pytest.mark.parametrize("pool", ["workers", "shared_out"])
def test_workers_end_with_a_killed_parent(pool):
    with subprocess.Popen([sys.executable, "-c", PARENT, pool], stdout=subprocess.PIPE) as parent:
        began = parent.stdout.readline()
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
        try:
            # The pipe closes when the last process that inherited it has ended.
            parent.communicate(timeout=PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            for child in children:
                child.kill()
            raise
    assert began.strip() == b"at work"


@pytest.mark.parametrize("listens", [False, True], ids=["refuses", "says nothing"])
def test_a_scheduler_that_does_not_answer_is_named(listens, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        with pytest.raises(InputError, match=f'No Dask scheduler answers at "{address}"'), workers(1, address):
            pass
