"""What a model file may name: estimators, and the types and functions listed here.

skops itself adds plain containers, NumPy's arrays and element-wise functions, and scikit-learn's
losses. None of them reads, writes or runs anything when it is built.
"""

import importlib

import sklearn
from sklearn.base import BaseEstimator

import ppgml

_BY_MODULE = {
    "builtins": "range object dict",
    "collections": "OrderedDict",
    "numpy": "dtype mean median",
    "ppgml.grading.adapted": "AdaptedClassifier AdaptedRegressor",
    "scipy._lib.array_api_compat.numpy._aliases": "asarray",
    "scipy.interpolate._bsplines": "BSpline _BSpline",
    "scipy.interpolate._interpolate": "interp1d",
    "scipy.sparse._csc": "csc_array csc_matrix",
    "scipy.sparse._csr": "csr_array csr_matrix",
    "sklearn.calibration": "_CalibratedClassifier _SigmoidCalibration _TemperatureScaling",
    "sklearn.compose._column_transformer": "make_column_selector",
    "sklearn.ensemble._hist_gradient_boosting.predictor": "TreePredictor",
    "sklearn.feature_selection._mutual_info": "mutual_info_classif mutual_info_regression",
    "sklearn.feature_selection._univariate_selection": "chi2 f_classif f_regression r_regression",
    "sklearn.gaussian_process._gpc": "_BinaryGaussianProcessClassifierLaplace",
    "sklearn.gaussian_process.kernels": "ConstantKernel DotProduct Matern Product RBF Sum "
    "WhiteKernel",
    "sklearn.impute._iterative": "_ImputerTriplet",
    "sklearn.metrics._classification": "accuracy_score balanced_accuracy_score brier_score_loss "
    "cohen_kappa_score f1_score log_loss matthews_corrcoef precision_score recall_score",
    "sklearn.metrics._dist_metrics": "EuclideanDistance64 ManhattanDistance64 MinkowskiDistance64",
    "sklearn.metrics._ranking": "average_precision_score roc_auc_score",
    "sklearn.metrics._regression": "mean_absolute_error mean_squared_error r2_score "
    "root_mean_squared_error",
    "sklearn.metrics._scorer": "_CurveScorer _MultimetricScorer _PassthroughScorer _Scorer",
    "sklearn.model_selection._split": "GroupKFold GroupShuffleSplit KFold LeaveOneGroupOut "
    "LeaveOneOut RepeatedKFold RepeatedStratifiedKFold ShuffleSplit StratifiedGroupKFold "
    "StratifiedKFold StratifiedShuffleSplit",
    "sklearn.multiclass": "_ConstantPredictor",
    "sklearn.neighbors._ball_tree": "BallTree",
    "sklearn.neighbors._kd_tree": "KDTree",
    "sklearn.neural_network._stochastic_optimizers": "AdamOptimizer SGDOptimizer",
    "sklearn.tree._tree": "Tree",
    "sklearn.utils._bunch": "Bunch",
}
_LISTED = frozenset(
    f"{module}.{name}" for module, names in _BY_MODULE.items() for name in names.split()
)


def is_allowed(module: str, name: str) -> bool:
    """Whether a model file may name ``module.name``. Only ppgml and scikit-learn are imported."""
    if module == "ppgml":
        return public_estimator(name) is not None
    return f"{module}.{name}" in _LISTED or _is_sklearn_estimator(module, name)


def _is_sklearn_estimator(module: str, name: str) -> bool:
    package, *parts = module.split(".")
    if package != "sklearn" or not parts or parts[0] not in sklearn.__all__:
        return False
    if {"externals", "experimental", "tests"} & set(parts) or name.startswith("_"):
        return False
    try:
        found = getattr(importlib.import_module(module), name, None)
    except ImportError:
        return False
    return isinstance(found, type) and issubclass(found, BaseEstimator)


def public_estimator(name: str) -> type | None:
    """The estimator class that ppgml exports under this name."""
    found = getattr(ppgml, name) if name in dir(ppgml) else None
    return found if isinstance(found, type) and issubclass(found, BaseEstimator) else None
