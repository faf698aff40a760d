"""Starts a process, and reads what Linux says of one."""

import multiprocessing
import os
import re
from pathlib import Path


def in_background(stack, work, *arguments):
    """Forks `work(pipe, *arguments)`, waits for its first message, and returns our end."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=work, args=(theirs, *arguments))
    process.start()
    stack.callback(process.kill)
    ours.recv()
    return ours


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid):
    """PSS: pages shared between processes are split among them."""
    rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
    return int(re.search(r"^Pss: +(\d+)", rollup, re.MULTILINE)[1]) * 1024e-6


def peak_memory_mb(pid):
    """The highest that its resident size has been."""
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024e-6


def open_files(pid):
    return len(list(Path(f"/proc/{pid}/fd").iterdir()))
