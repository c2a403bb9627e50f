"""`python offline.py LOG MODULE [ARGUMENTS...]` runs a server that can reach nothing but loopback.

Its settings already switch off all that uses the network. This catches what a new release adds: the
attempt fails before it leaves the process, and is written to LOG.
"""

import runpy
import sys

LOCAL = ("127.0.0.1", "::1", "localhost")
_, log, module, *arguments = sys.argv


def refuse_other_hosts(event, details):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(details[1], tuple):
        host = details[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = details[0]
    else:
        return
    if host not in LOCAL:
        with open(log, "a") as file:
            print(event, host, file=file)
        raise OSError(f"{host} is not loopback")


sys.addaudithook(refuse_other_hosts)
sys.argv, sys.path[0] = [module, *arguments], ""
runpy.run_module(module, run_name="__main__")
