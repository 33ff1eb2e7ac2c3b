"""A web server on loopback that notes what is posted to it, and answers as it is told."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Webhook:
    """While `status` is None it answers nothing. With `takes_pictures` off, it refuses those."""

    def __init__(self, status=200):
        self.status, self.takes_pictures, self.posts, self.requests = status, True, [], 0
        self._closing, hook = threading.Event(), self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.requests += 1
                while hook.status is None and not hook._closing.wait(0.02):
                    pass
                status = 413 if post["attachments"] and not hook.takes_pictures else hook.status
                if status == 200:
                    hook.posts.append(post)
                self.send_response(status or 500)
                self.end_headers()

            def do_GET(self):
                self.send_response(hook.status)
                self.end_headers()

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"json://user:hunter2@{self.address}/s3cret-path"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
