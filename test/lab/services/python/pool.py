"""A thread for each connection, which hands its calls to a shared pool."""
from concurrent.futures import ThreadPoolExecutor

import lab

pool = ThreadPoolExecutor(max_workers=16)


def handle(request):
    if lab.PARALLEL:
        list(pool.map(lab.get, lab.plan_calls(request)))
    else:
        for path in lab.plan_calls(request):
            pool.submit(lab.get, path).result()


lab.serve(handle)
