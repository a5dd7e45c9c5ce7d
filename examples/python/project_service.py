"""A small HTTP service that answers with scores:  project_service.py MODEL [PORT]

It calls the server in LOWRANK_SERVER. To try it:

    curl --data '[[1, 2, 3], [4, 5, 6]]' http://127.0.0.1:8000
"""

import json
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import lowrank


def serve(client: lowrank.Client, model: str, port: int) -> None:
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            try:
                rows = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))))
                self.answer(200, {"scores": client.project(model, rows).tolist()})
            except ValueError as error:  # Not JSON, or rows that do not fit the model.
                self.answer(400, {"error": str(error)})
            except lowrank.LowrankError as error:
                self.answer(503, {"error": str(error)})

        def answer(self, status: int, body: object) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        print(f"serving on http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    # One client serves all the threads.
    with lowrank.Client(timeout=10) as shared:
        serve(shared, sys.argv[1], int(sys.argv[2]) if len(sys.argv) == 3 else 8000)
