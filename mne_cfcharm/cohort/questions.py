"""What a study asks of its group, and the designs that answer it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..results.group_tests import Contrast
from ..utils.errors import InputError
from ..utils.messages import warn
from .contrasts import Design, as_contrasts, by_person, design_contrast
from .effects import as_columns, predictor_design, with_columns
from .naming import Recording
from .people import People


class Questions(NamedTuple):
    """The contrasts, and the participants table's predictors and covariates."""

    contrasts: list[Contrast]
    predictors: list[str]
    covariates: list[str]

    @classmethod
    def of(cls, contrasts: Any, predictors: Any, covariates: Any) -> "Questions":
        """Read the arguments."""
        return cls(as_contrasts(contrasts), as_columns(predictors), as_columns(covariates))

    def designs(
        self,
        recordings: list[Recording],
        people: People,
        conditions: Sequence[str],
        forgiving: bool = False,
    ) -> list[Design]:
        """Return a design for each. Without a contrast, each condition is set against the first.

        If ``forgiving``, one that cannot be had is left out with a warning.
        """
        everyone = by_person(recordings)
        usual = [Contrast("condition", conditions[0], name) for name in conditions[1:]]
        designs = []
        for asked in [*(self.contrasts or usual * (len(everyone) > 1)), *self.predictors]:
            try:
                design = (
                    predictor_design(asked, everyone)
                    if isinstance(asked, str)
                    else design_contrast(asked, recordings, people, conditions)
                )
                designs.append(with_columns(design, people, self.covariates))
            except InputError as error:
                if not forgiving:
                    raise
                warn(
                    f"A contrast was left out, since recordings failed. {error}",
                    code="contrast-left-out",
                )
        if self.covariates and not designs and not forgiving:
            raise InputError("Covariates are allowed for in a contrast or a predictor. Name one.")
        return designs
