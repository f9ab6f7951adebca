"""Runs curl for each call."""
import subprocess

import lab


def handle(request):
    for path in lab.plan_calls(request):
        url = f"http://{lab.UPSTREAM}{path}"
        subprocess.run(["curl", "--silent", "--fail", "--noproxy", "*", url], check=True, capture_output=True)


lab.serve(handle)
