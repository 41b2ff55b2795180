"""`fold-dedup ui` as a process of its own, and its GraphQL API on loopback."""

import json
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fold_assets.automation.servers import LOCATION, log_file
from fold_assets.store.store import Store

DEADLINE_SECONDS = 600
REPOSITORY = {"repositoryLocationName": LOCATION, "repositoryName": "__repository__"}
ENDED = {"SUCCESS", "FAILURE", "CANCELED"}
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Run:
    id: str
    job: str
    status: str
    tags: dict

    @property
    def cycle(self):
        return int(self.tags.get("dagster/partition", 0))


@dataclass
class Served:
    store: Store | None
    process: subprocess.Popen
    url: str
    log: Path

    def ask(self, query, **variables):
        """The value of the query's one field."""
        body = json.dumps({"query": query, "variables": variables}).encode()
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{self.url}/graphql", body, headers)
        with _DIRECT.open(request, timeout=DEADLINE_SECONDS) as response:
            answer = json.load(response)
        assert "errors" not in answer, answer
        (value,) = answer["data"].values()
        return value

    def wait_for(self, condition):
        deadline = time.monotonic() + DEADLINE_SECONDS
        while not (value := condition()):
            in_time = self.process.poll() is None and time.monotonic() < deadline
            assert in_time, f"{self.runs()}\n{self.log.read_text()[-4000:]}"
            time.sleep(0.5)
        return value

    def runs(self, job=None):
        """Oldest first."""
        query = "{runsOrError {... on Runs {results {id jobName status tags {key value}}}}}"
        return [
            Run(r["id"], r["jobName"], r["status"], {t["key"]: t["value"] for t in r["tags"]})
            for r in reversed(self.ask(query)["results"])
            if job in (None, r["jobName"])
        ]

    def wait_for_runs(self):
        self.wait_for(lambda: all(run.status in ENDED for run in self.runs()))

    def materialised(self, asset):
        """The cycles that the UI shows as materialised."""
        query = """query($asset: String!) {assetNodeOrError(assetKey: {path: [$asset]}) {
            ... on AssetNode {assetPartitionStatuses {
                ... on DefaultPartitionStatuses {materializedPartitions}}}}}"""
        statuses = self.ask(query, asset=asset)["assetPartitionStatuses"]
        return sorted(map(int, statuses["materializedPartitions"]))

    def switch(self, kind, *, on):
        """Start or stop the inbox's "sensor" or "schedule", as its switch in the UI does."""
        title, selector = kind.title(), {**REPOSITORY, f"{kind}Name": f"inbox_{kind}"}
        head = f"($s: {title}Selector!)"

        def state():
            query = f"""query{head} {{{kind}OrError({kind}Selector: $s) {{
                ... on {title} {{state: {kind}State {{id status}}}}}}}}"""
            return self.ask(query, s=selector)["state"]

        if on:
            self.ask(
                f"mutation{head} {{start{title}({kind}Selector: $s) {{__typename}}}}", s=selector
            )
        else:
            stop = "stopSensor" if kind == "sensor" else "stopRunningSchedule"
            self.ask(f"mutation($id: String) {{{stop}(id: $id) {{__typename}}}}", id=state()["id"])
        assert state()["status"] == ("RUNNING" if on else "STOPPED")

    def backfill(self, assets, keys):
        """Launch a backfill, and return its runs once they have ended."""
        launched = self.ask(
            """mutation($p: LaunchBackfillParams!) {launchPartitionBackfill(backfillParams: $p) {
                ... on LaunchBackfillSuccess {backfillId} ... on Error {message}}}""",
            p={"assetSelection": [{"path": [asset]} for asset in assets], "partitionNames": keys},
        )
        assert "backfillId" in launched, launched

        def runs():
            id_ = launched["backfillId"]
            return [run for run in self.runs() if run.tags.get("dagster/backfill") == id_]

        self.wait_for(lambda: sum(run.status in ENDED for run in runs()) >= len(keys))
        return runs()


@contextmanager
def serve(store):
    command = [sys.executable, "-m", "fold_assets.cli", "ui", "--port", "0", "--store", store.root]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = process.stdout.readline()
            assert "http://127.0.0.1:" in line, log_file(store).read_text()
            yield Served(store, process, line.split()[-1], log_file(store))
        finally:
            process.terminate()
