"""A web server on 127.0.0.1 whose answers can be spoiled."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import PurePosixPath


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, file = PurePosixPath(self.path).name, self.server.root / self.path.lstrip("/")
        self.server.requests.append(name)
        fault = faults.pop(0) if (faults := self.server.faults.get(name)) else None
        if fault == "busy" or not file.is_file():
            return self.send_error(503 if fault else 404)
        whole = b"<html>Please log in</html>" if fault == "page" else file.read_bytes()
        sent = whole[: len(whole) // 2] if fault in ("cut", "cut unsized", "short") else whole
        self.send_response(200)
        if fault != "cut unsized":
            self.send_header("Content-Length", str(len(sent if fault == "short" else whole)))
        self.end_headers()
        self.wfile.write(sent)

    def log_message(self, *args):
        pass


@contextmanager
def serve(root):
    """Serve a folder. ``faults[name]`` lists how the next answers for that file go wrong."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.root, server.requests, server.faults = root, [], {}
        server.url = f"http://127.0.0.1:{server.server_port}/"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
