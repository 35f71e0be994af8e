"""What even a run that saves no checkpoint must know of one: its name, and what it covers."""

from pydantic import Field, PositiveInt

from ats_services.disk import Extent, Stored

CHECKPOINT = "checkpoint.json.gz"


class Files(Stored):
    """How much of the outputs a checkpoint covers."""

    journal_part: PositiveInt = 1
    journal: Extent = Field(default_factory=Extent)  # of that part; empty if yet to begin
    stops: Extent = Field(default_factory=Extent)
    # These show whether a damaged journal still has them all.
    outside_commands: int | None = 0  # None if they were not counted
    last_outside_command: str | None = None
