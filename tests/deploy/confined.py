"""python confined.py UNIT PROGRAM...

Runs a program under the unit's filters of system calls, address families and executable memory.
They are built as systemd builds them, with libseccomp, which needs neither systemd nor root.
"""

import ctypes
import errno
import mmap
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

ALLOW, REFUSE = 0x7FFF0000, 0x00050000
EQUAL, MASKED_EQUAL = 4, 7

seccomp = ctypes.CDLL("libseccomp.so.2")
seccomp.seccomp_init.restype = ctypes.c_void_p


class Argument(ctypes.Structure):
    _fields_ = (
        ("index", ctypes.c_uint),
        ("comparison", ctypes.c_int),
        ("first", ctypes.c_uint64),
        ("second", ctypes.c_uint64),
    )


def install(default, action, rules):
    context = ctypes.c_void_p(seccomp.seccomp_init(default))
    for name, argument in rules:
        # Below zero is a call that this processor does not have.
        if (call := seccomp.seccomp_syscall_resolve_name(name.encode())) >= 0:
            given = (1, ctypes.byref(argument)) if argument else (0, None)
            assert seccomp.seccomp_rule_add_array(context, action, call, *given) == 0, name
    assert seccomp.seccomp_load(context) == 0


def calls_in(names):
    calls = {name for name in names if not name.startswith("@")}
    for group in set(names) - calls:
        listing = subprocess.check_output(["systemd-analyze", "syscall-filter", group], text=True)
        calls |= calls_in(re.findall(r"(?m)^ +([@\w-]+)$", listing))
    return calls


def confine(unit):
    def setting(key):
        return re.findall(rf"(?m)^{key}=(.*)$", unit)

    allowed, denied = (calls_in(line.lstrip("~").split()) for line in setting("SystemCallFilter"))
    families = [getattr(socket, name) for name in setting("RestrictAddressFamilies")[0].split()]
    others = [("socket", Argument(0, EQUAL, each)) for each in range(64) if each not in families]
    install(ALLOW, REFUSE | errno.EAFNOSUPPORT, others)
    if setting("MemoryDenyWriteExecute") == ["yes"]:
        masks = {"mmap": mmap.PROT_EXEC | mmap.PROT_WRITE, "mprotect": mmap.PROT_EXEC}
        rules = [(name, Argument(2, MASKED_EQUAL, mask, mask)) for name, mask in masks.items()]
        install(ALLOW, REFUSE | errno.EPERM, rules)
    refusal = getattr(errno, setting("SystemCallErrorNumber")[0])
    install(REFUSE | refusal, ALLOW, [(name, None) for name in allowed - denied])


if __name__ == "__main__":
    confine(Path(sys.argv[1]).read_text())
    os.execv(sys.argv[2], sys.argv[2:])
