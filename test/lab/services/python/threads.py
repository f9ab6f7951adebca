"""A thread for each connection."""
import lab


def handle(request):
    for path in lab.plan_calls(request):
        lab.get(path)


lab.serve(handle)
