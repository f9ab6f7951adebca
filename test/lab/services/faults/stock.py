import os

from faults import compute, serve


def handle():
    compute(float(os.environ["STOCK_CPU_MS"]))
    return True


serve(handle)
