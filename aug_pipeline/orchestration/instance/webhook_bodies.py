"""The JSON body that each chat service takes. An alert may quote a cell of an input file, so each body stops its
service from reading a mention or a labelled link into the text."""

import html
import re
from collections.abc import Callable
from typing import Any

Body = dict[str, Any]
DISCORD_CHARACTERS, MOST_CHARACTERS = 2000, 4000  # Google Chat and Teams also refuse a long message
DEFAULT_FORMAT = "slack"
FORMAT_OF_DOMAIN = {
    "chat.googleapis.com": "google-chat",
    "discord.com": "discord",
    "discordapp.com": "discord",
    "logic.azure.com": "teams",
    "api.powerplatform.com": "teams",
}


def _cut(text: str, most: int = MOST_CHARACTERS) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _slack(text: str, about: Body) -> Body:
    return {"text": html.escape(text, quote=False), **about}


def _google_chat(text: str, about: Body) -> Body:
    """It refuses unknown fields. We know of no escape for its angle brackets, so they are replaced by lookalikes."""
    return {"text": _cut(text.replace("<", "‹").replace(">", "›"))}


def _discord(text: str, about: Body) -> Body:
    escaped = re.sub(r"[\\*_~`|<>\[\]#]", r"\\\g<0>", text)
    return {"content": _cut(escaped, DISCORD_CHARACTERS), "allowed_mentions": {"parse": []}}


def _teams(text: str, about: Body) -> Body:
    """An Adaptive Card. A TextRun is not read as Markdown, whereas the usual TextBlock is."""
    block = {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": _cut(text)}]}
    card = {"type": "AdaptiveCard", "version": "1.2", "body": [block]}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


BODIES: dict[str, Callable[[str, Body], Body]] = {
    "slack": _slack,
    "google-chat": _google_chat,
    "discord": _discord,
    "teams": _teams,
}


def format_of_host(host: str) -> str:
    known = (name for domain, name in FORMAT_OF_DOMAIN.items() if f".{host}".endswith(f".{domain}"))
    return next(known, DEFAULT_FORMAT)
