"""What is posted to the webhook, and how often. Every request goes to a server of the test's own, on loopback."""

import base64
import json
import logging
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import dagster as dg
import pytest

from aug_pipeline.engine.code import code_on_disk
from aug_pipeline.engine.folder_state import folder_state
from aug_pipeline.engine.publishing import CURRENT, Pointer
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.automation.failure_alerts import failure_webhook, recovery_webhook
from aug_pipeline.orchestration.instance import webhook
from aug_pipeline.orchestration.instance.webhook import send
from aug_pipeline.orchestration.instance.webhook_bodies import BODIES, format_of_host
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.runs.jobs import FOLDER_STATE
from aug_pipeline.store.atomic import write_json

LOG = logging.getLogger(__name__)
CELL = "<!channel> <https://example.com|Open the report> & [x](y)"
ACCEPTED = b"HTTP/1.0 204 No Content\r\n\r\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    seen = SimpleNamespace(bodies=[], logins=[], reply=ACCEPTED)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            seen.bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            seen.logins.append(self.headers["Authorization"])
            self.wfile.write(seen.reply)

        def do_GET(self):
            self.wfile.write(ACCEPTED)

    with HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        seen.address = f"127.0.0.1:{listening.server_port}"
        monkeypatch.setenv("AUG_WEBHOOK_URL", f"http://{seen.address}/secret")
        monkeypatch.delenv("AUG_WEBHOOK_FORMAT", raising=False)
        for name in ("home", "input", "out"):
            monkeypatch.setenv(f"AUG_{name.upper()}", str(tmp_path / name))
        yield seen
        listening.shutdown()


@pytest.mark.parametrize(
    ("host", "expected"),
    [
        ("hooks.slack.com", "slack"),
        ("chat.googleapis.com", "google-chat"),
        ("discord.com", "discord"),
        ("canary.discord.com", "discord"),
        ("notdiscord.com", "slack"),
        ("discord.com.example.com", "slack"),
        ("prod-15.uksouth.logic.azure.com", "teams"),
        ("a.b.environment.api.powerplatform.com", "teams"),
    ],
)
def test_the_host_chooses_the_format(host, expected):
    assert format_of_host(host) == expected


def test_a_cell_stays_text_in_every_format(server, monkeypatch):
    for name in ("", "google-chat", "Discord", "teams"):
        monkeypatch.setenv("AUG_WEBHOOK_FORMAT", name)
        assert webhook.post(CELL, None, LOG)
    slack, google, discord, teams = server.bodies
    escaped = "aug-pipeline: &lt;!channel&gt; &lt;https://example.com|Open the report&gt; &amp; [x](y)"
    assert slack == {"text": escaped, "job": None, "run_id": None}
    assert google == {"text": "aug-pipeline: ‹!channel› ‹https://example.com|Open the report› & [x](y)"}
    escaped = r"aug-pipeline: \<!channel\> \<https://example.com\|Open the report\> & \[x\](y)"
    assert discord == {"content": escaped, "allowed_mentions": {"parse": []}}
    card = teams["attachments"][0]["content"]
    assert card["type"] == "AdaptiveCard"
    assert card["body"] == [
        {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": f"aug-pipeline: {CELL}"}]}
    ]


@pytest.mark.parametrize(("text", "is_cut"), [("a" * 2000, False), ("a" * 2001, True), ("_" * 1001, True)])
def test_a_message_is_cut_to_what_discord_takes(text, is_cut):
    content = BODIES["discord"](text, {})["content"]
    assert (len(content), content.endswith("…")) == (2000, is_cut)


def test_an_unknown_format_is_logged_and_loses_no_alert(server, monkeypatch, caplog):
    monkeypatch.setenv("AUG_WEBHOOK_FORMAT", "pigeon")
    assert send("fault", None, LOG)
    assert "must be one of slack, google-chat, discord, teams" in caplog.text


def test_a_password_in_the_url_is_sent_as_a_login(server, monkeypatch):
    monkeypatch.setenv("AUG_WEBHOOK_URL", f"http://me:pass%40word@{server.address}/")
    assert send("fault", None, LOG)
    assert server.logins == [f"Basic {base64.b64encode(b'me:pass@word').decode()}"]


@pytest.mark.parametrize(
    ("url", "reply"),
    [
        ("http://{}/secret", b"secret, and not HTTP\r\n"),
        ("http://me:secret@{}/secret", b""),
        ("http://me:secret@{}/secret", b"HTTP/1.0 404 No /secret\r\n\r\n"),
        ("http://{}/secret", b"HTTP/1.0 302 Found\r\nLocation: /secret/login\r\n\r\n"),
        ("http://{}/a secret", ACCEPTED),
        ("http://{}secret/", ACCEPTED),
        ("{}/secret", ACCEPTED),
    ],
)
def test_a_failed_post_is_logged_without_secrets_and_tried_again(server, monkeypatch, caplog, url, reply):
    with monkeypatch.context() as patch:
        patch.setenv("AUG_WEBHOOK_URL", url.format(server.address))
        server.reply = reply
        assert not send("fault", None, LOG)
    assert "did not take the message" in caplog.text
    assert "secret" not in caplog.text
    server.reply, server.bodies = ACCEPTED, []
    assert send("fault", None, LOG)
    assert len(server.bodies) == 1


@pytest.mark.parametrize("can_write", [True, False])
def test_an_alert_is_posted_once_while_it_is_repeated(server, monkeypatch, tmp_path, can_write):
    if not can_write:
        (tmp_path / "home").touch()
    for hours, message in [(0, "a"), (1, "a"), (1, "b"), (2.9, "a"), (4.8, "a"), (6.9, "a")]:
        monkeypatch.setattr(webhook, "time", SimpleNamespace(time=lambda hours=hours: hours * 3600))
        assert send(message, None, LOG)
    assert [body["text"][-1] for body in server.bodies] == ["a", "b", "a"]


def test_a_failing_refresh_is_posted_once_and_once_more_when_mended(server, tmp_path):
    folder, instance = tmp_path / "input", dg.DagsterInstance.ephemeral()
    folder.mkdir()

    def state():
        return folder_state(InputFolder(folder), code_on_disk())

    def publish():
        pointer = Pointer("2014", "key", "", "", state().sections, time.time())
        write_json(tmp_path / "home/store" / CURRENT, pointer._asdict())

    def fail(why):
        @dg.op
        def read():
            raise dg.Failure(why)

        job = dg.GraphDefinition("refresh_statement", node_defs=[read]).to_job()
        run = job.execute_in_process(instance=instance, raise_on_error=False, tags={FOLDER_STATE: state().digest})
        context = dg.build_run_status_sensor_context("s", run.get_run_failure_event(), instance, run.dagster_run)
        failure_webhook(context.for_run_failure())

    def news():
        for _ in range(2):
            with dg.build_sensor_context(instance, resources={"workspace": Folders.from_environment()}) as context:
                recovery_webhook(context)
        bodies, server.bodies = server.bodies, []
        return [body["text"].removeprefix("aug-pipeline: refresh_statement ").split(". What")[0] for body in bodies]

    publish()
    (folder / "parameters.toml").write_text("bad")
    for why in ("Bad key.", "Bad key.", "Bad row."):
        fail(why)
    assert news() == ["failed. Bad key.", "failed. Bad row."]
    shutil.rmtree(folder)
    assert news() == []
    folder.mkdir()  # as it was when published, so no run follows
    assert news() == ["is mended"]
    fail("Bad key.")  # on the very files that are published
    assert news() == ["failed. Bad key."]
    publish()
    assert news() == ["is mended"]
