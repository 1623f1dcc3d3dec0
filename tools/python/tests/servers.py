"""Web servers on the loopback address: one that can be made to misbehave, and nginx."""

import contextlib
import shutil
import socket
import subprocess
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def reply(self, status, headers=(), body=b""):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
        return True

    def right(self, most=None):
        """Give the status, the headers and the body that the request should get."""
        data = (self.server.folder / unquote(self.path.split("?")[0]).split("/")[-1]).read_bytes()
        tag = f'"{zlib.crc32(data)}"'
        if self.headers.get("If-Match", tag) != tag:
            return 412, {}, b""
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        body = data[first : last + 1][:most]
        stated = f"bytes {first}-{first + len(body) - 1}/{len(data)}"
        return 206, {"Content-Range": stated, "ETag": tag}, body

    def do_GET(self):
        self.server.seen.append(self.headers)
        self.server.clients.add(self.client_address)
        with contextlib.suppress(ConnectionError):
            if not self.server.fault(self):
                self.reply(*self.right())


class Faulty(ThreadingHTTPServer):
    """It serves a folder rightly, unless `fault` answers a request and gives true."""

    request_queue_size = 128

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.seen, self.clients, self.fault = folder, [], set(), lambda _: False
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.host}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def handle_error(self, *_):
        pass

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def nginx(folder, work):
    """Serve a folder, and give its http and https URLs. `work/cert.pem` vouches for the second."""
    plain, secure = free_port(), free_port()
    making = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test "
        "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE "
        "-keyout key.pem -out cert.pem"
    )
    subprocess.run(making.split(), cwd=work, check=True, capture_output=True)
    kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    (work / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {work}/pid; events {{}}
        http {{
            access_log off; {"".join(f"{kind}_temp_path {work};" for kind in kinds)}
            server {{
                listen 127.0.0.1:{plain}; listen 127.0.0.1:{secure} ssl;
                ssl_certificate cert.pem; ssl_certificate_key key.pem;
                root {folder}; gzip on; gzip_types *; keepalive_requests 7;
                location /moved/ {{ rewrite ^/moved(.*) $1 redirect; }}
                location /whole/ {{ alias {folder}/; max_ranges 0; }}
                location /untagged/ {{ alias {folder}/; etag off; }}
            }}
        }}
    """)
    words = [shutil.which("nginx"), "-p", work, "-c", "nginx.conf", "-e", "stderr"]
    with subprocess.Popen(words) as server:
        try:
            while not (work / "pid").exists():
                assert server.poll() is None
                time.sleep(0.01)
            yield f"http://127.0.0.1:{plain}", f"https://127.0.0.1:{secure}"
        finally:
            server.terminate()
