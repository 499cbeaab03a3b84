"""What a user can tell the reader about their files."""

from aug_pipeline.parameters.declaring import CHOICE, Section, setting
from aug_pipeline.parameters.losses import Month


class Reading(Section):
    whole_snapshots: tuple[Month, ...] = setting(
        (), "YYYY-MM", "", "Snapshots that really shrank by over half, or really have no Total row", CHOICE
    )
