"""Posts alerts to AUG_WEBHOOK_URL, if it is set, and remembers them so that a repeated alert is posted once."""

import base64
import json
import logging
import os
import time
import urllib.request
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes, urlsplit

import dagster as dg

from aug_pipeline.locations import DEFAULT_HOME
from aug_pipeline.orchestration.instance.liveness import HOME
from aug_pipeline.orchestration.instance.webhook_bodies import BODIES, format_of_host
from aug_pipeline.store.atomic import read_json, write_json
from aug_pipeline.store.digests import digest_of

TIMEOUT_SECONDS = 10
FORGOTTEN_AFTER_SECONDS = 2 * 3600  # longer than the longest wait between retries, and shorter than a daily check's


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Treats a redirect as a refusal. urllib would follow it without the body, and report success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _request(url: str, text: str, run: dg.DagsterRun | None, log: logging.Logger) -> urllib.request.Request:
    parts = urlsplit(url.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("not an HTTP address")
    usual = format_of_host(parts.hostname)
    if (chosen := os.environ.get("AUG_WEBHOOK_FORMAT", "").strip().lower() or usual) not in BODIES:
        log.error(f"AUG_WEBHOOK_FORMAT must be one of {', '.join(BODIES)}. Using {usual}.")
        chosen = usual
    body = BODIES[chosen](text, {"job": run and run.job_name, "run_id": run and run.run_id})
    headers = {"Content-Type": "application/json; charset=UTF-8", "User-Agent": "aug-pipeline"}
    if parts.username is not None:
        login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
    address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return urllib.request.Request(address, json.dumps(body).encode(), headers)


def post(message: str, run: dg.DagsterRun | None, log: logging.Logger) -> bool:
    """Post the message, and return whether it was accepted. A failed post is logged, not raised."""
    if not (url := os.environ.get("AUG_WEBHOOK_URL")):
        return False
    try:
        request = _request(url, f"aug-pipeline: {message}", run, log)
        urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT_SECONDS).close()
    except (OSError, ValueError, HTTPException) as error:
        # The address often holds a secret, and some errors repeat it.
        log.error(f"AUG_WEBHOOK_URL did not take the message: {getattr(error, 'code', type(error).__name__)}")
        return False
    return True


class Posted(NamedTuple):
    """The messages posted about a fault, and when and in which run it was last met."""

    messages: list[str]
    last_met: float
    run_id: str | None


_UNSAVED: dict[Path, Posted] = {}  # the fault may be a full disk


class Alert:
    """A fault that may be met again and again. Each different message about it is posted once, until it is cleared."""

    def __init__(self, home: Path, subject: str) -> None:
        self.record = home / "alerts" / f"{digest_of(subject)}.json"

    def posted(self) -> Posted | None:
        with suppress(OSError, ValueError, TypeError):  # no record, or a damaged one
            return _UNSAVED.get(self.record) or Posted(**read_json(self.record))
        return None

    def send(self, message: str, run: dg.DagsterRun | None, log: logging.Logger) -> bool:
        """Post the message unless it has been already, and return whether the webhook has it."""
        messages = before.messages if (before := self.posted()) else []
        if message not in messages:
            if not post(message, run, log):
                return False
            messages.append(message)
        _UNSAVED[self.record] = now = Posted(messages, time.time(), run.run_id if run else None)
        with suppress(OSError):
            write_json(self.record, now._asdict())
            del _UNSAVED[self.record]
        return True

    def clear(self) -> None:
        _UNSAVED.pop(self.record, None)
        with suppress(OSError):
            self.record.unlink()


def send(message: str, run: dg.DagsterRun | None, log: logging.Logger) -> bool:
    """Post a message once, however often it is repeated, and return whether the webhook has it. One that has not been
    repeated for FORGOTTEN_AFTER_SECONDS is new again."""
    home = (run.tags.get(HOME) if run else None) or os.environ.get("AUG_HOME") or DEFAULT_HOME
    alert = Alert(Path(home), message)
    if (before := alert.posted()) and time.time() - before.last_met > FORGOTTEN_AFTER_SECONDS:
        alert.clear()
    return alert.send(message, run, log)
