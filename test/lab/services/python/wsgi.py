"""For gunicorn. Opens a connection for each call."""
import urllib.request

import lab

opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def application(environ, start_response):
    for path in lab.plan_calls(environ["PATH_INFO"]):
        with opener.open(f"http://{lab.UPSTREAM}{path}") as reply:
            reply.read()
    start_response("200 OK", [("Content-Length", "3")])
    return [b"ok\n"]
