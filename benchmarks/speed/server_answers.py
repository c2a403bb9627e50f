"""How soon real OctoPrint and Moonraker answer while a large file is tagged. It needs `make servers`.

python -m benchmarks.speed.server_answers [--mb 100]

The file is the sample cube many times over. The page's own status request is repeated from the start of
the tagging until the print has begun, and for comparison a few times beforehand.
"""

import argparse
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import sample_models
from benchmarks.support.servers import Moonraker, OctoPrint, Server

PAUSE_S = 0.2
IDLE_REQUESTS = 15


def answer_ms(server: Server) -> float:
    time.sleep(PAUSE_S)
    began = time.perf_counter()
    status, answer = server.call(server.status_path)
    if status != 200:
        raise RuntimeError(f"{server.name} answered {status}: {answer}")
    return 1000 * (time.perf_counter() - began)


def measure(server: Server, text: bytes) -> str:
    server.start()
    server.upload("large.gcode", text)
    idle = [answer_ms(server) for _ in range(IDLE_REQUESTS)]
    busy, began = [], time.perf_counter()
    with ThreadPoolExecutor() as pool:
        start = pool.submit(server.print, "large.gcode")
        while not start.done():
            busy.append(answer_ms(server))
    wait_s = time.perf_counter() - began
    if server.status()["state"] != "tagged" or server.network_attempts:
        raise RuntimeError(f"{start.result()} {server.status()} {server.network_attempts}")
    times = [f"{statistics.median(each):.0f}, {max(each):.0f}" for each in (idle, busy)]
    return f"| {server.name} | {len(text) / 1e6:.0f} | {wait_s:.0f} | {len(busy)} | {' | '.join(times)} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--mb", type=float, default=100)
    cube = sample_models.gcode("cube")
    text = cube * (int(parser.parse_args().mb * 1e6 / len(cube)) + 1)
    print("| Server | MB | Start after, s | Requests | Idle: median, slowest, ms | While tagging |")
    print("|---" * 6 + "|")
    for kind in (OctoPrint, Moonraker):
        with tempfile.TemporaryDirectory() as folder:
            server = kind(Path(folder))
            try:
                print(measure(server, text), flush=True)
            finally:
                server.stop()


if __name__ == "__main__":
    main()
