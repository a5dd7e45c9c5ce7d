"""Finds what a user probably meant by an option or a choice that does not exist."""

import difflib
from collections.abc import Iterable

# What scikit-learn, pandas, Spark, SageMaker and R call the same thing. The programs have this
# table too, and a test compares the two.
SYNONYMS = [
    ("batch_size", "mini_batch_size chunksize"),
    ("center", "with_mean subtract_mean"),
    ("clusters", "n_clusters num_clusters"),
    ("columns", "usecols inputCol inputCols featuresCol"),
    ("components", "k n_components num_components rank dim dims"),
    ("delimiter", "sep separator"),
    ("exclude", "index_col drop"),
    ("extra_components", "n_oversamples"),
    ("features", "feature_dim n_features num_features"),
    ("iterations", "max_iter n_iter n_epochs epochs"),
    ("label", "labelCol target"),
    ("mode", "svd_solver solver algorithm_mode"),
    ("na_values", "nullValue nanValue"),
    ("neighbors", "n_neighbors num_neighbors"),
    ("passes", "iterated_power"),
    ("seed", "random_state random_seed"),
    ("standardize", "scale with_std zscore"),
    ("weight", "weightCol sample_weight"),
    # Choices.
    ("arrow", "feather ipc"),
    ("jsonl", "ndjson"),
    ("kernel-pca", "kpca"),
    ("libsvm", "svmlight"),
    ("neighbors", "nearest_neighbors knn"),
    ("poly", "polynomial"),
    ("rbf", "gaussian"),
    ("regular", "full exact"),
    ("svd", "TruncatedSVD lsa"),
]


def _squashed(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def did_you_mean(typed: object, known: Iterable[str]) -> str:
    """The end of an error's message, or nothing if none of the known names is likely."""
    names = {_squashed(name): name for name in known}
    letters = _squashed(str(typed))
    near = [_squashed(ours) for ours, theirs in SYNONYMS if letters in _squashed(theirs).split()]
    near += difflib.get_close_matches(letters, names, n=1)
    near += [name for name in names if len(letters) >= 3 and name.startswith(letters)]
    return next((f"; did you mean {names[name]!r}?" for name in near if name in names), "")
