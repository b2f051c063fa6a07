"""Opens whatever results a folder holds."""

import os
from typing import TYPE_CHECKING

from irsnet.common.home import expanded
from irsnet.report.saved.saved_run import as_written_alias, run_folder, variant_folders
from irsnet.results import folder
from irsnet.results.result import Comparison, Result, open_run

if TYPE_CHECKING:
    from irsnet.study.result import StudyResult


def read(
    path: str | os.PathLike[str], variant: str | None = None
) -> "Result | Comparison | StudyResult":
    """Open the run, comparison or study that `out` saved, or one `variant` of a comparison."""
    place = expanded(path).absolute()
    if variant is None and (place / folder.STUDY).is_file():
        from irsnet.study.result import open_study

        return open_study(place)
    if variant is None and (place / folder.COMPARISON).is_file():
        runs = variant_folders(place).items()
        summaries = {name: open_run(own).summary for name, own in runs}
        return Comparison(summaries, place, as_written_alias(place))
    return open_run(run_folder(place, variant))
