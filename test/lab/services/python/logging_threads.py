"""The threads of threads.py, which log. LOGGER is stream, rotating, queue, buffered or pool."""
import logging
import logging.handlers
import os
import queue
import random
import secrets
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import lab

LOGGER = os.environ["LOGGER"]
truth = os.open(os.environ["TRUTH"] + ".lines", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
pool = ThreadPoolExecutor(max_workers=16)


class Printer(logging.Handler):
    """Prints, and leaves it to Python when to flush."""

    def emit(self, record):
        sys.stdout.write(self.format(record) + "\n")


def make_handler():
    if LOGGER == "rotating":
        return logging.handlers.RotatingFileHandler(os.environ["LOG_FILE"], maxBytes=100_000, backupCount=2)
    if LOGGER == "buffered":
        return Printer()
    if LOGGER == "queue":
        records = queue.SimpleQueue()
        logging.handlers.QueueListener(records, logging.StreamHandler()).start()
        return logging.handlers.QueueHandler(records)
    return logging.StreamHandler()


def log(request, words, write=logging.info):
    mark = "m0" + secrets.token_hex(8)
    os.write(truth, f"{request} {mark}\n".encode())
    write(f"{words} {mark}" + (f" for {request}" if "IDS" in os.environ else ""))


def call_in_pool(request, path):
    log(request, "calling")
    lab.get(path)
    log(request, "called")


def handle(request):
    log(request, "taking an order")
    for count, path in enumerate(lab.plan_calls(request)):
        if count > 0:
            log(request, "asking again")
        if LOGGER == "pool":
            pool.submit(call_in_pool, request, path).result()
        else:
            lab.get(path)
    if random.random() < 0.1:
        try:
            raise LookupError("shelf is empty")
        except LookupError:
            log(request, "out of stock", logging.exception)
    log(request, "order is ready")


def sweep():
    while True:
        time.sleep(0.05)
        log("none", "sweeping the cache")
        if LOGGER == "buffered" and random.random() < 0.2:
            sys.stdout.flush()


logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(name)s: %(message)s", handlers=[make_handler()])
threading.Thread(target=sweep, daemon=True).start()
lab.serve(handle, answered=lambda request: log(request, "answered"))
