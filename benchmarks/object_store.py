"""A save from S3 to S3 on two workers, against a server on loopback that delays every request.

python benchmarks/object_store.py [--gigabytes 0.26] [--delay 0.05] [--trace]

The forcing is the synthetic Zarr archive of archive.py, and the server is moto, in a process of its own.
"In turn" is the longest chain of requests of which each began after the one before had ended.
"""

import argparse
import logging
import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import fsspec
from archive import warm_up, write
from distributed import Client

import krillgrid as kg


class Request(NamedTuple):
    start: float
    end: float
    sent: int
    received: int
    line: str


def serve(delay, ports, log) -> None:
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    s3 = create_backend_app("s3")

    def delayed(environ, respond):
        start = time.time()
        time.sleep(delay.value)
        body = b"".join(s3(environ, respond))
        line = f"{environ['REQUEST_METHOD']} {environ['RAW_URI']}"
        log.put(Request(start, time.time(), int(environ.get("CONTENT_LENGTH") or 0), len(body), line))
        return [body]

    logging.getLogger("werkzeug").setLevel("ERROR")
    server = make_server("127.0.0.1", 0, delayed, threaded=True)
    ports.put(server.port)
    server.serve_forever()


def drained(log) -> list[Request]:
    time.sleep(0.2)
    return sorted(log.get() for _ in range(log.qsize()))


def in_turn(requests: list[Request]) -> int:
    count, free = 0, 0.0
    for request in sorted(requests, key=lambda request: request.end):
        if request.start >= free:
            count, free = count + 1, request.end
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gigabytes", type=float, default=0.26, help="before compression")
    parser.add_argument("--delay", type=float, default=0.05, help="seconds added to each request")
    parser.add_argument("--trace", action="store_true", help="print every request")
    args = parser.parse_args()

    context = multiprocessing.get_context("spawn")
    delay, ports, log = context.Value("d", 0.0), context.Queue(), context.Queue()
    context.Process(target=serve, args=(delay, ports, log), daemon=True).start()
    options = {"key": "dummy", "secret": "dummy", "endpoint_url": f"http://127.0.0.1:{ports.get()}"}
    s3 = fsspec.filesystem("s3", **options)
    s3.mkdir("krill")
    with tempfile.TemporaryDirectory() as folder:
        s3.put(str(write("zarr", args.gigabytes, Path(folder))), "krill/ocean.zarr", recursive=True)
    print(f"The archive has {s3.du('krill') / 1e6:.0f} MB in {len(s3.find('krill'))} objects.")

    def timed(label, function):
        start = time.time()
        result = function()
        seconds, requests = time.time() - start, drained(log)
        down, up = sum(r.received for r in requests) / 1e6, sum(r.sent for r in requests) / 1e6
        print(
            f"{label:12}{len(requests):9}{in_turn(requests):9}{down:9.1f}{up:7.1f}{seconds:9.1f}", flush=True
        )
        if args.trace:
            for request in requests:
                print(f"  {request.start - start:6.2f} {request.end - start:6.2f} {request.line}")
        return result

    warm_up()
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        client.run(warm_up)
        drained(log)
        delay.value = args.delay
        print("step         requests  in turn  MB down  MB up  seconds")
        forcing = timed("open", lambda: kg.open_forcing("s3://krill/ocean.zarr", storage_options=options))
        bpr, settings = forcing.krill.bpr(food=0.5), {"storage_options": options, "progress": False}
        timed("save", lambda: kg.save(bpr, "s3://krill/bpr.zarr", **settings))
        timed("overwrite", lambda: kg.save(bpr, "s3://krill/bpr.zarr", overwrite=True, **settings))


if __name__ == "__main__":
    main()
