"""The files that are followed, and where the site keeps them."""

from datetime import date
from enum import Enum, StrEnum, auto
from typing import NamedTuple


class Holds(Enum):
    DAY_AHEAD = auto()
    REAL_TIME = auto()
    LOG = auto()


class Report(NamedTuple):
    """A kind of file, of which there is one a day."""

    name: str
    holds: Holds
    postings_folder: str | None

    @property
    def by_generator(self) -> bool:
        return self.name.endswith("_gen")


# In the order of reading. With the sizes first, a past pickup is not sent as small and then withdrawn.
REPORTS = (
    Report("damlbmp_zone", Holds.DAY_AHEAD, "DAM_LBMP_ZONE"),
    Report("damasp", Holds.DAY_AHEAD, "DAM_ASP"),
    Report("realtime_zone", Holds.REAL_TIME, "RT_LBMP_ZONE"),
    Report("rtasp", Holds.REAL_TIME, "RT_ASP"),
    Report("OperMessages", Holds.LOG, None),
    Report("RealTimeEvents", Holds.LOG, "REAL_TIME_EVENT"),
    Report("damlbmp_gen", Holds.DAY_AHEAD, "DAM_LBMP_GEN"),
    Report("realtime_gen", Holds.REAL_TIME, "RT_LBMP_GEN"),
)


class DayFile(NamedTuple):
    report: Report
    day: date

    @property
    def name(self) -> str:
        return f"{self.day:%Y%m%d}{self.report.name}.csv"


class Layout(StrEnum):
    """NYISO has two sites, with the same files at different paths."""

    mis = "mis"
    postings = "postings"

    def root(self, url: str) -> str:
        url = url.rstrip("/")
        return url.removesuffix("/public/csv") + "/public/csv" if self is Layout.mis else url

    def has(self, report: Report) -> bool:
        return self is Layout.mis or report.postings_folder is not None

    def daily(self, file: DayFile) -> str:
        report, day = file
        if self is Layout.postings:
            return f"{report.postings_folder}/CSV/{day:%Y/%m/%d}/{report.name}-{day:%Y%m%d}.csv"
        return f"{_folder(report)}/{file.name}"

    def monthly(self, file: DayFile) -> str | None:
        """The zip that holds the file once its own path is gone."""
        report, day = file
        return f"{_folder(report)}/{day:%Y%m}01{report.name}_csv.zip" if self is Layout.mis else None


def _folder(report: Report) -> str:
    return report.name.partition("_")[0]
