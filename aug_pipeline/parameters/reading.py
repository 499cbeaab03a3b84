"""What a user can tell the reader about their files."""

from typing import Literal

from aug_pipeline.parameters.declaring import CHOICE, Section, setting
from aug_pipeline.parameters.losses import Month


class Reading(Section):
    headers: dict[str, dict[str, str]] = setting(
        {}, "", "", 'For each feed and column, your header for it, or "" if your files really lack it', CHOICE
    )
    units: dict[str, dict[str, str]] = setting({}, "", "", "For each feed and column, the unit of your figures", CHOICE)
    date_order: dict[str, Literal["day first", "month first"]] = setting(
        {}, "", "", "For each feed, how to read dates that could go either way", CHOICE
    )
    read_types: dict[str, str] = setting(
        {}, "", "", "For each of your own values of READ_TYPE_CODE, the read type that it stands for", CHOICE
    )
    whole_snapshots: tuple[Month, ...] = setting(
        (), "YYYY-MM", "", "Snapshots that really shrank by over half, or really have no Total row", CHOICE
    )
