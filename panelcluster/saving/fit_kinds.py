"""The saved forms of the split-sample test's results."""

from typing import Any

from panelcluster import errors
from panelcluster.inference.covariances import COVARIANCES
from panelcluster.saving.kind import Fields, Kind


def _wrapped(cls: Any, fields: Fields) -> Any:
    return cls(**fields)._wrapped()


def _finding(cls: Any, fields: Fields) -> Any:
    return cls(**fields | {"category": getattr(errors, fields["category"])})


def _covariance(_: Any, fields: Fields) -> Any:
    return COVARIANCES[fields.pop("name")](**fields)


def _record_from_format_1(fields: Fields) -> Fields:
    """Its warnings were text, filed under their class's name."""
    findings = tuple(
        errors.Finding(getattr(errors, category), "saved", text)
        for category, text in fields.pop("cautions").items()
    )
    own = fields["model_name"] in ("GroupedParams", "GroupedEstimates")
    return {**fields, "findings": findings, "own_covariance": own}


KINDS = (
    Kind(
        "results",
        "results.grouped.GroupedResults",
        "record",
        write=lambda results: {"record": results._record},
        read=_wrapped,
    ),
    Kind(
        "record",
        "results.record.FitRecord",
        "model_name endog_names all_units kept dropped periods train_positions test_positions "
        "names tested train_params test_params unit_nobs n_regressors estimates grouping "
        "given_labels scale inertia settings options to_tested working_means covariance test "
        "dependence findings own_covariance",
        added={
            "weights": None,
            "bootstrap": None,
            "ratios": None,
            "group_names": None,
            "model_facts": (),
        },
        from_format_1=_record_from_format_1,
    ),
    Kind(
        "finding",
        "errors.Finding",
        "category kind problem remedy facts",
        write=lambda finding: {"category": finding.category.__name__},
        read=_finding,
    ),
    Kind("grouping", "inference.grouping.Grouping", "labels sizes tested"),
    Kind(
        "covariance",
        "inference.covariances.base.GroupCovariance",
        "matrix settings hotelling_df johansen_df",
    ),
    Kind(
        "covariance options",
        "inference.covariances.base.Covariance",
        "name small_sample maxlags kernel n_terms",
        added={"reps": 999, "block": None},
        read=_covariance,
        with_subclasses=True,
    ),
    Kind("wald", "inference.wald.WaldTest", "statistic df pvalue fvalue df_denom"),
    Kind("bootstrap", "inference.bootstrap.BootstrapTest", "statistic pvalue draws block"),
    Kind("ratio draws", "inference.bootstrap.RatioDraws", "numerators variances"),
    Kind("dependence", "inference.dependence.DependenceCheck", "statistic pvalue kind"),
    Kind("range", "results.repeated.RangeResults", "results"),
    Kind(
        "splits",
        "results.repeated.SplitsResults",
        "n_groups method _pvalues _units _usual_groups _stability _facts _notes",
    ),
    Kind(
        "selection",
        "results.repeated.SelectionResults",
        "n_groups results _candidates _criterion _std_err _facts",
        added={"_notes": (), "_units": None, "_explained": None},
    ),
)
