"""Posts failures and alerts to AUG_WEBHOOK_URL, if it is set."""

import json
import logging
import os
import urllib.request

import dagster as dg

TIMEOUT_SECONDS = 10


def send(message: str, run: dg.DagsterRun | None, log: logging.Logger) -> bool:
    """POST the message as JSON, in the `text` field that chat services show, and return whether it was accepted. A
    failed post is logged, not raised."""
    if not (url := os.environ.get("AUG_WEBHOOK_URL")):
        return False
    about = {"job": run and run.job_name, "run_id": run and run.run_id}
    body = json.dumps({"text": f"aug-pipeline: {message}", **about}).encode()
    try:
        if not url.startswith(("http://", "https://")):
            raise ValueError("not an HTTP address")
        request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
        urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS).close()
    except (OSError, ValueError) as error:
        # The address often holds a secret, and some errors repeat it.
        log.error(f"AUG_WEBHOOK_URL did not take the message: {getattr(error, 'code', type(error).__name__)}")
        return False
    return True
