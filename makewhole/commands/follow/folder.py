"""Following a folder."""

from pathlib import Path
from typing import Annotated

import typer

from makewhole.commands.follow.running import FollowOptions, run_follower, takes_follow_options
from makewhole.file_options import FileOptions, takes_file_options
from settlement.errors import Refused


@takes_file_options("rev", "correction")
@takes_follow_options
def folder(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to follow, with its subfolders.")],
    finished_after: Annotated[
        int,
        typer.Option(
            metavar="SECONDS",
            min=0,
            help="How long a file must be quiet before a last line with no line end counts; 0 trusts it at once.",
        ),
    ] = 30,
    *,
    follow_options: FollowOptions,
    file_options: FileOptions,
) -> None:
    """Publish the files in a folder as they appear, grow or are replaced.

    It reads whatever `publish` does. A changed row gets a higher `rev`, and a bad file is reported and stops no other.
    """
    from makewhole.settings import read_settings
    from streams.live.folder.follower import FolderFollower, FolderOptions

    if not directory.is_dir():
        raise Refused(f"{directory}: {'is not a folder' if directory.exists() else 'there is no such folder'}")
    options = FolderOptions(file_options.reading(), finished_after, [read_settings().home], follow_options.once)
    run_follower(FolderFollower(directory, options), follow_options)
