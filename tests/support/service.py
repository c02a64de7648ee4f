"""An installation as a user sees it."""

import time


class Api:
    """HTTP calls that fail the test unless the status is the expected one."""

    def __init__(self, client):
        self.client = client

    def call(self, method, path, body=None, *, status=None, **options):
        kind = "content" if isinstance(body, str | bytes) else "json"
        reply = self.client.request(method, path, **{kind: body}, **options)
        assert reply.status_code == status if status else reply.is_success, reply.text
        if reply.is_error:
            assert reply.headers["content-type"] == "application/problem+json"
            return reply.json()["detail"]
        is_json = reply.content and "json" in reply.headers["content-type"]
        return reply.json() if is_json else reply.text

    def get(self, path, status=None, **params):
        return self.call("GET", path, status=status, params=params)

    def items(self, path, **params):
        return self.get(path, **params)["items"]

    def post(self, path, body=None, status=None, **params):
        return self.call("POST", path, body, status=status, params=params)

    def put(self, path, body, status=None):
        return self.call("PUT", path, body, status=status)

    def delete(self, path, status=None):
        return self.call("DELETE", path, status=status)

    def upload(self, body, station="wye", status=None, **params):
        if hasattr(body, "to_csv"):  # Left alone, pandas writes a lone midnight as a date.
            body = body.to_csv(
                date_format="%Y-%m-%dT%H:%M:%S" if body.index.name == "time" else None
            )
        return self.post(f"/stations/{station}/observations", body, status, **params)

    def forecast(self, station="wye", status=None, **request):
        return self.post("/forecast", {"station": station, **request}, status)

    def train(self, station="wye", **request):
        job = self.post(f"/stations/{station}/train", request, 202)
        self.work()
        path = f"/jobs/{job['id']}"
        return eventually(lambda: (job := self.get(path))["finished_at"] and job, seconds=120)

    def work(self):
        """A real installation's worker needs no telling."""


def eventually(look, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found
