"""The solver process: searches come on standard input, and results leave on standard output."""

import os
import pickle
import queue
import signal
import threading
from typing import BinaryIO

import scheduler
from streams.solver.wire import HEADER, SIGNAL, frame

NICENESS = 10
Request = tuple[bytes, threading.Event]


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not land among the answers.
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    incoming = os.fdopen(os.dup(0), "rb")
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()

    scheduler.warm_up()
    os.nice(NICENESS)
    answer = SIGNAL
    while True:
        try:
            answers.write(frame(answer))
            answers.flush()
        except BrokenPipeError:
            os._exit(0)
        request, stop = requests.get()
        task, budget_s = pickle.loads(request)
        answer = pickle.dumps(scheduler.search(task, budget_s, stop=stop.is_set))


def _listen(incoming: BinaryIO, requests: queue.SimpleQueue[Request]) -> None:
    stop = threading.Event()
    while len(header := incoming.read(HEADER.size)) == HEADER.size:
        payload = incoming.read(*HEADER.unpack(header))
        if payload == SIGNAL:
            stop.set()
        else:
            stop = threading.Event()
            requests.put((payload, stop))
    # The pipe closes however the service ends, kill -9 included.
    os._exit(0)


if __name__ == "__main__":
    main()
