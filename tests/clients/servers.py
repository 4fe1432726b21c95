"""Child processes on loopback ports, which last as long as one test."""

import ctypes
import os
import pathlib
import signal
import socket
import subprocess
import sys
import tempfile
import time
import unittest

import redis

HOST = "127.0.0.1"
PATIENCE = 60
PR_SET_PDEATHSIG = 1


def die_with_parent():
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting until {what}")
        time.sleep(0.01)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class ServerTest(unittest.TestCase):
    """Gives each test a scratch folder, and a Larder at `self.port` with `self.client` on it."""

    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.port, self.server = self.start_larder()
        self.client = self.connect(self.port)

    def connect(self, port):
        client = redis.Redis(host=HOST, port=port)
        self.addCleanup(client.connection_pool.disconnect)
        return client

    def reserve_port(self):
        """A bound socket that never listens keeps others off the port, but not our child."""
        holder = self.enterContext(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((HOST, 0))
        return holder.getsockname()[1]

    def start(self, command, port=None, clean_exit=False):
        """Starts a program, and waits until it listens on `port`. Its output goes to `.log`."""
        with tempfile.NamedTemporaryFile(dir=self.folder, delete=False) as log:
            process = subprocess.Popen([str(word) for word in command], cwd=self.folder,
                                       stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                       preexec_fn=die_with_parent)
        process.log = pathlib.Path(log.name)
        self.addCleanup(self.stop, process, clean_exit)
        if port:
            wait_until(lambda: process.poll() is not None or is_listening(port), "it listens")
            self.assertIsNone(process.returncode, process.log.read_text())
        return process

    def stop(self, process, clean_exit):
        if process.returncode is not None:  # the test has seen to it
            return
        process.send_signal(signal.SIGTERM if clean_exit else signal.SIGKILL)
        if process.wait(PATIENCE) != 0 and clean_exit:
            sys.stderr.write(process.log.read_text())
            self.fail(f"{process.args[0]} ended with status {process.returncode}")

    def start_larder(self):
        port = self.reserve_port()
        command = [os.environ["LARDER_SERVER"], "--port", port, "--bind", HOST]
        return port, self.start(command, port, clean_exit=True)

    def output_of(self, command, text=b""):
        """Runs a program to its end, which must be a success."""
        done = subprocess.run([str(word) for word in command], input=text, timeout=PATIENCE,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False)
        output = done.stdout.decode(errors="replace")
        self.assertEqual(done.returncode, 0, output)
        return output
