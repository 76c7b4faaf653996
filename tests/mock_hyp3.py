"""HyP3's API on loopback, as far as hyp3_sdk uses it to submit, find and download jobs."""

import json
import os
import shutil
import threading
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

PAST, FUTURE = "2020-01-01T00:00:00+00:00", "2120-01-01T00:00:00+00:00"
# As in HyP3, a page is cut before it is filtered, so it may be empty and yet have a successor.
PAGE = 2
TOKEN = "a test's token"


class HyP3:
    """`process(job)` makes a product, as a folder or a file, or returns None for a failure.

    A job finishes when it is first asked for by its ID.
    """

    def __init__(self, process):
        self.process, self.url = process, None
        self.jobs, self.files, self.downloads, self.logins = [], {}, [], []
        self.room = 200
        self.loses_answer = self.hides_jobs = self.archives = False

    def accept(self, request):
        job = request | {
            "job_id": str(uuid.uuid4()),
            "user_id": "test",
            "status_code": "PENDING",
            "request_time": PAST,
        }
        self.jobs.append(job)
        return job

    def finish(self, job):
        job.update(status_code="FAILED", expiration_time=FUTURE, logs=[f"{self.url}/log"])
        if path := self.process(job):
            if path.is_dir():
                shutil.make_archive(path, "zip", path.parent, path.name)
                path = path.with_suffix(".zip")
            self.files[path.name] = path.read_bytes()
            file = {"filename": path.name, "size": path.stat().st_size}
            job.update(status_code="SUCCEEDED", files=[file | {"url": f"{self.url}/{path.name}"}])

    def post(self, requests):
        if len(requests) > self.room:
            return 400, {"detail": "These jobs would cost more credits than you have."}
        jobs = [self.accept(request) for request in requests]
        return (504, {}) if self.loses_answer else (200, {"jobs": jobs})

    def get(self, path, query):
        if path == "/jobs":
            start, (name,) = int(query.get("start", [0])[0]), query["name"]
            jobs = [] if self.hides_jobs else self.jobs[::-1]
            page = {"jobs": [job for job in jobs[start : start + PAGE] if job["name"] == name]}
            if start + PAGE < len(jobs):
                page["next"] = f"{self.url}/jobs?name={name}&start={start + PAGE}"
            return 200, page
        if path.startswith("/jobs/"):
            (job,) = (job for job in self.jobs if path.endswith(job["job_id"]))
            if job["status_code"] == "PENDING":
                self.finish(job)
            return 200, job
        self.downloads.append(path[1:])
        return 200, self.files[path[1:]]


@contextmanager
def running_hyp3(process):
    """submit.py talks to it, in this process and in its children."""
    pytest.importorskip("hyp3_sdk")
    hyp3 = HyP3(process)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            parts = urlsplit(self.path)
            if parts.path[1:] in hyp3.files:
                hyp3.logins.append(login := self.headers["Authorization"])
                if hyp3.archives and login != f"Bearer {TOKEN}":
                    return self.answer(401, {})
            return self.answer(*hyp3.get(parts.path, parse_qs(parts.query)))

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            known = self.headers["Authorization"] == f"Bearer {TOKEN}"
            self.answer(*(hyp3.post(body["jobs"]) if known else (401, {"detail": "No login."})))

        def answer(self, status, body):
            content = body if isinstance(body, bytes) else json.dumps(body).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server, pytest.MonkeyPatch.context() as patch:
        hyp3.url = f"http://127.0.0.1:{server.server_port}"
        patch.setenv("HYP3_API_URL", hyp3.url)
        patch.setenv("EARTHDATA_TOKEN", TOKEN)  # with which hyp3_sdk does not visit Earthdata
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("NETRC", os.devnull)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield hyp3
        finally:
            server.shutdown()
