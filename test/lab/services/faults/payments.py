import random
import time

from faults import serve


def handle():
    time.sleep(random.lognormvariate(0, 0.5) / 1000)
    return True


serve(handle, reply_bytes=6000)
