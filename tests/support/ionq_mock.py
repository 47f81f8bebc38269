"""IonQ's API v0.4 on loopback, as cirq_ionq's client calls it, with faults to inject."""

import json
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cirq
import numpy as np

FIXED = {"h": cirq.H, "z": cirq.Z, "s": cirq.S, "si": cirq.S**-1, "t": cirq.T, "ti": cirq.T**-1}
FIXED |= {"x": cirq.X, "v": cirq.X**0.5, "vi": cirq.X**-0.5}
TURNS = {"rx": cirq.rx, "rz": cirq.rz}


class MockIonQ:
    key = "secret-key-4f9a"

    def __init__(self, monkeypatch):
        self.jobs, self.posts = {}, 0
        self.post_faults = []  # for each coming POST: None, or (status, whether the job is made all the same)
        self.status_of = lambda job: "completed"
        self.shots_dropped = 0
        self.on_post = lambda: None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), type("Handler", (_Handler,), {"mock": self}))
        for name in ("CIRQ_IONQ_REMOTE_HOST", "IONQ_REMOTE_HOST"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{self._server.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("IONQ_API_KEY", self.key)
        monkeypatch.delenv("CIRQ_IONQ_API_KEY", raising=False)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def shots_bought(self):
        return sum(int(job["shots"]) for job in self.jobs.values())

    def described(self, job):
        return job | {"status": self.status_of(job), "stats": {"qubits": job["input"]["qubits"]}}

    def frequencies(self, job):
        """Keys are little-endian: qubit 0 is the lowest bit."""
        qubits, circuit = cirq.LineQubit.range(job["input"]["qubits"]), cirq.Circuit()
        for step in job["input"]["circuit"]:
            if step["gate"] == "cnot":
                circuit.append(cirq.CNOT(qubits[step["control"]], qubits[step["target"]]))
            else:
                gate = TURNS[step["gate"]](step["rotation"]) if step["gate"] in TURNS else FIXED[step["gate"]]
                circuit.append(gate(qubits[step["targets"][0]]))
        p = np.abs(circuit.final_state_vector(qubit_order=qubits[::-1], dtype=np.complex128)) ** 2
        shots = int(job["shots"])
        drawn = np.random.default_rng(job["number"]).choice(len(p), shots - self.shots_dropped, p=p / p.sum())
        return {str(value): count / shots for value, count in Counter(drawn.tolist()).items()}


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, content):
        body = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def body(self):
        return json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")

    def do_POST(self):
        mock, job = self.mock, self.body()
        mock.posts += 1
        status, made = (mock.post_faults.pop(0) if mock.post_faults else None) or (200, True)
        if made:
            job |= {"id": f"ionq-{len(mock.jobs)}", "number": len(mock.jobs)}
            mock.jobs[job["id"]] = job
        mock.on_post()
        self.reply(
            status, {"id": job["id"]} if status == 200 else {"error": f"no luck for {self.headers['Authorization']}"}
        )

    def do_GET(self):
        mock, parts = self.mock, self.path.partition("?")[0].split("/")[2:]
        self.body()
        if self.headers["Authorization"] != f"apiKey {mock.key}":
            self.reply(401, {})
        elif parts == ["calibrations", "current"]:
            self.reply(200, {"target": "qpu", "qubits": 11, "fidelity": {"1q": {"mean": 0.9995}, "2q": {"mean": 0.99}}})
        elif parts == ["jobs"]:
            self.reply(200, {"jobs": [mock.described(job) for job in mock.jobs.values()]})
        elif parts[1] not in mock.jobs:
            self.reply(404, {})
        else:
            job = mock.jobs[parts[1]]
            self.reply(200, mock.frequencies(job) if parts[2:] == ["results", "probabilities"] else mock.described(job))
