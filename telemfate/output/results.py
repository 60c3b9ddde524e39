"""Everything that a run produces, and the files that it becomes."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from telemfate.errors import TelemfateWarning
from telemfate.fates.assign import Fates
from telemfate.fates.learnt import learnt_table
from telemfate.models.engine.contrasts import contrast_table
from telemfate.models.engine.estimates import COLUMNS, Fit
from telemfate.models.telemetry.histories import Histories
from telemfate.movement.summary import Movement
from telemfate.output.fits import csv_writers, draws_writer, fit_tables, warning_list
from telemfate.output.folder import Writer
from telemfate.output.losses import Unsplit, find_unsplit
from telemfate.output.tracks import track_parts, with_points, write_tracks
from telemfate.study.load import Study
from telemfate.study.sheets.events import outage_table

if TYPE_CHECKING:
    from telemfate.models.reaches.fitting import ReachFit

REPORT = "report.html"
ALWAYS_WRITTEN = (
    "fates.csv",
    "rates.csv",
    "totals.csv",
    "histories.csv",
    "crossings.csv",
    "predation.csv",
    "learnt.csv",
    "tracks.parquet",
)


@dataclass(frozen=True, repr=False)
class Results:
    """A finished run.

    ``fates``, ``rates``, ``totals``, ``crossings``, ``predation``, ``learnt``, ``survival``, ``tracks``,
    ``contrasts``, ``post_release``, ``agreement`` and ``disputes`` are the result files as tables.
    ``study``, ``movement``, ``judged``, ``histories`` and ``fit`` are what each stage returned;
    ``fit`` is None if no fish was ever at risk. A migration also has ``reaches``, and its fit as ``reach_fit``.
    """

    study: Study
    movement: Movement
    judged: Fates
    histories: Histories
    fit: Fit | None
    survival: pd.DataFrame
    statistics: dict[str, Any]
    warnings: list[TelemfateWarning]
    folder: Path | None
    sources: dict[str, Fit] = field(default_factory=dict)
    """With tag returns in the study: the fits to "telemetry", "tag_returns" and "combined"."""
    life_history: pd.DataFrame = field(default_factory=pd.DataFrame)
    """M per year by each method that ``[stock]`` has the inputs for, below the field estimate."""
    reach_fit: ReachFit | None = None
    methods: dict[str, Fit] = field(default_factory=dict)
    """The fits to the fates of the "model" and of the "published" rules. One of them is ``fit``."""
    remarks: list[str] = field(default_factory=list)
    """Limits of the design that hardly matter to these results."""

    def __repr__(self) -> str:
        return f"<Results of {self.study.folder}>\n{self.judged!r}\n{self.fit!r}"

    @property
    def fates(self) -> pd.DataFrame:
        return self.judged.table

    @property
    def rates(self) -> pd.DataFrame:
        return self.fit.rates if self.fit else pd.DataFrame(columns=COLUMNS)

    @property
    def totals(self) -> pd.DataFrame:
        return self.fit.totals if self.fit else pd.DataFrame(columns=[*COLUMNS, "days"])

    @property
    def reaches(self) -> pd.DataFrame:
        return self.reach_fit.reaches if self.reach_fit else pd.DataFrame()

    @property
    def crossings(self) -> pd.DataFrame:
        return self.judged.crossings

    @property
    def predation(self) -> pd.DataFrame:
        return self.judged.predation

    @property
    def contrasts(self) -> pd.DataFrame:
        return self.fit.contrasts if self.fit else contrast_table([])

    @property
    def post_release(self) -> pd.DataFrame:
        return self.judged.post_release.table if self.judged.post_release else pd.DataFrame()

    @property
    def agreement(self) -> pd.DataFrame:
        return self.judged.review.agreement

    @property
    def disputes(self) -> pd.DataFrame:
        return self.judged.review.disputes

    @cached_property
    def unsplit(self) -> Unsplit | None:
        return find_unsplit(self.study, self.judged, self.fit) if self.fit else None

    @cached_property
    def learnt(self) -> pd.DataFrame:
        return learnt_table(self.judged.posterior, sorted(set(self.study.fixes.method)))

    @cached_property
    def tracks(self) -> Any:
        return with_points(pd.concat(track_parts(self.study, self.movement), ignore_index=True))

    def writers(self) -> dict[str, Writer]:
        names = ("fates", "rates", "totals", "crossings", "predation", "learnt", "survival")
        tables = {name: getattr(self, name) for name in names}
        tables |= {"histories": self.histories.table} | (fit_tables(self.fit) if self.fit else {})
        for by, fits in (("source", self.sources), ("method", self.methods)):
            for part in ("rates", "totals") if fits else ():
                each = {name: getattr(fit, part) for name, fit in fits.items()}
                tables[f"{part}_by_{by}"] = pd.concat(each, names=[by]).reset_index(by)
        if (review := self.judged.review).figures["fish_called"] or review.figures["disputed"]:
            tables |= {"agreement": review.agreement, "disputes": review.disputes, "review_changes": review.changes}
        tables |= {"residuals": self.sources["tag_returns"].residuals} if self.sources else {}
        tables |= {"life_history": self.life_history} if len(self.life_history) else {}
        if self.reach_fit:
            of_reaches = {"reaches": self.reaches, "reach_coefficients": self.reach_fit.coefficients}
            tables |= {name: table for name, table in of_reaches.items() if len(table)}
        return (
            csv_writers(tables)
            | (draws_writer(self.fit) if self.fit else {})
            | {"tracks.parquet": partial(write_tracks, self.study, self.movement)}
        )

    def about(self) -> dict[str, Any]:
        study = self.study
        settings = study.settings.model_dump() | {
            "start": study.periods.starts[0].date(),
            "end": study.periods.table().period_end.iloc[-1].date(),
        }
        settings |= {"timezone": study.settings.timezone or "UTC"} | (
            {"model": self.fit.settings.model_dump()} if self.fit else {}
        )
        receivers = {
            "outages": outage_table(study.logs.outages)
            .astype(object)
            .where(lambda rows: rows.notna(), None)
            .to_dict("records"),
            "clock_drift_s": {serial: max(clock[:, 1] / 1e6, key=abs) for serial, clock in study.logs.clocks.items()},
            "beacons": sorted(study.logs.beacons),
        }
        return {
            "settings": settings,
            "seed": study.settings.model.seed,
            "inputs": study.inputs,
            "ledger": self.movement.ledger,
            "receivers": receivers,
            "fates": self.judged.statistics,
            "post_release": self.judged.post_release and self.judged.post_release.statistics,
            "shedding": self.judged.shedding and asdict(self.judged.shedding),
            "review": self.judged.review.figures,
            "fit": self.statistics | ({"reaches": self.reach_fit.statistics} if self.reach_fit else {}),
            "warnings": warning_list(self.warnings),
            "remarks": self.remarks,
        }
