"""Turns keyword options into a JobSpec, by the rules of `lowrank train`."""

import difflib
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from google.protobuf.message import Message

from lowrank._errors import InvalidArgumentError
from lowrank._options import InputOptions, Paths, TrainOptions, path_list, ref_of
from lowrank.v1.spec_pb2 import JobSpec

_SPECTRAL = {"components", "variance", "center", "standardize", "whiten"}
_LINEAR = _SPECTRAL | {"mode", "precision", "sketch", "extra_components", "passes", "tolerance"}
_KERNEL = _SPECTRAL | {"kernel", "gamma", "degree", "coef0", "landmarks", "sampling"}
_MANIFOLD = {"components", "standardize", "landmarks"}
_OPTIONS_OF = {
    "pca": _LINEAR,
    "svd": _LINEAR - {"standardize"},
    "random-projection": {"components", "eps", "distribution", "density"},
    "kernel-pca": _KERNEL,
    "spectral-clustering": _KERNEL | {"clusters"},
    "lda": {"components", "standardize", "shrinkage"},
    "lle": _MANIFOLD | {"neighbors"},
    "isomap": _MANIFOLD | {"neighbors"},
    "mds": _MANIFOLD | {"smacof", "iterations"},
    "tsne": _MANIFOLD | {"perplexity", "init", "iterations"},
    "umap": _MANIFOLD | {"neighbors", "min_dist", "init", "iterations"},
}
_METHOD_OPTIONS = set().union(*_OPTIONS_OF.values())
_EXCLUSIVE = [("components", "variance"), ("components", "eps"), ("update", "after")]
# In the protos 0 means that these are unset.
_POSITIVE = {"components", "features", "batch_size", "min_workers"}
# An option's word that sets a flag in place of a number.
_WORDS = {
    ("components", "mle"): "mle",
    ("gamma", "median"): "median_gamma",
    ("shrinkage", "auto"): "auto_shrinkage",
}
# The command line's words for an enum's values, where they are not the values' own names.
_SYNONYMS = {
    "mode": {"auto": "unspecified"},
    "format": {"auto": "unspecified", "tsv": "csv", "mtx": "matrix_market", "jsonl": "json_lines"},
}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


def check_names(given: Iterable[str], known: Iterable[str]) -> None:
    for name in sorted(set(given).difference(known)):
        near = ["components"] if name == "k" else difflib.get_close_matches(name, known, n=1)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        raise InvalidArgumentError(f"there is no option {name!r}{hint}")


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _choose(option: str, value: Any, choices: Mapping[str, Any]) -> Any:
    if not isinstance(value, str) or value not in choices:
        raise InvalidArgumentError(f"{option} is {value!r}; it must be one of {', '.join(choices)}")
    return choices[value]


def _assign(message: Message, option: str, value: Any, field_name: str | None = None) -> None:
    field = message.DESCRIPTOR.fields_by_name[field_name or option]
    if field.enum_type:
        values = field.enum_type.values
        prefix = values[0].name.removesuffix("UNSPECIFIED")
        numbers = {each.name.removeprefix(prefix).lower(): each.number for each in values}
        choices = numbers | {new: numbers[old] for new, old in _SYNONYMS.get(option, {}).items()}
        del choices["unspecified"]
        setattr(message, field.name, _choose(option, value, choices))
        return
    try:
        # Some releases of protobuf would take a number for a bool, or the reverse.
        if isinstance(value, bool) != (field.type == field.TYPE_BOOL):
            raise TypeError
        setattr(message, field.name, value)
    except (TypeError, ValueError):
        kinds = {
            field.TYPE_BOOL: "True or False",
            field.TYPE_DOUBLE: "a number",
            field.TYPE_STRING: "text",
        }
        kind = kinds.get(field.type, "a whole number in its range")
        raise InvalidArgumentError(f"{option} is {value!r}; it must be {kind}") from None
    if option in _POSITIVE and value < 1:
        raise InvalidArgumentError(f"{option} is {value}; it must be at least 1")


def _set_method_option(options: Any, name: str, value: Any) -> None:
    if isinstance(value, str) and (name, value) in _WORDS:
        setattr(options, _WORDS[name, value], True)
    elif name == "center":
        _assign(options, name, value, "no_center")
        options.no_center = not value
    elif name == "distribution":
        options.sparse = _choose(name, value, {"gaussian": False, "sparse": True})
    else:
        _assign(options, name, value)


def _set_input_option(options: Any, name: str, value: Any) -> None:
    if name in ("columns", "exclude"):
        getattr(options, name).extend(map(str, as_list(value)))
    elif name in ("label", "weight"):
        _assign(options, name, str(value))
    elif name == "delimiter":
        _assign(options, name, _DELIMITERS.get(value, value))
    else:
        _assign(options, name, os.fspath(value) if isinstance(value, os.PathLike) else value)


def _check_use(method: str, given: Mapping[str, Any]) -> None:
    unused = sorted((given.keys() & _METHOD_OPTIONS) - _choose("method", method, _OPTIONS_OF))
    if given.get("components") == "mle" and method != "pca":
        unused.append("components='mle'")
    if method == "mds" and "iterations" in given and not given.get("smacof"):
        unused.append("iterations without smacof")
    if unused:
        raise InvalidArgumentError(
            f"method {method} does not use {unused[0]}; leave it out, or choose another method"
        )
    for one, other in _EXCLUSIVE:
        if one in given and other in given:
            raise InvalidArgumentError(f"give {one} or {other}, but not both")
    if "update" in given and method not in ("pca", "svd"):
        raise InvalidArgumentError(f"update is for pca and svd; train {method} on all the rows")
    if "assume_unchanged" in given and "update" not in given:
        raise InvalidArgumentError("assume_unchanged needs update")


def _begin_method(spec: JobSpec, method: str, given: Mapping[str, Any]) -> Message:
    """Returns the message that takes the method's options."""
    options: Message
    if "update" in given:
        spec.update.models.extend(map(ref_of, as_list(given["update"])))
        spec.update.method = given.get("method", "")
        options = spec.update.changes
    elif method == "spectral-clustering":
        options = spec.spectral_clustering.kernel_pca
    else:
        options = getattr(spec, method.replace("-", "_"))
    options.SetInParent()
    return options


def make_spec(data: Paths, model: str | None, options: Mapping[str, Any]) -> JobSpec:
    """An option that is None counts as left out."""
    check_names(options, TrainOptions.__annotations__)
    given = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in options.items()
        if value is not None
    }
    method = given.get("method", "pca")
    _check_use(method, given)
    if "density" in given:
        given.setdefault("distribution", "sparse")
    if given.get("format") == "tsv":
        given.setdefault("delimiter", "tab")

    spec = JobSpec(model=model, data=path_list(data), input={})
    method_options = _begin_method(spec, method, given)
    if model is None and len(spec.update.models) == 1:
        spec.model = re.split("[:@]", spec.update.models[0])[0]
    if not spec.model:
        raise InvalidArgumentError("model is required; give the model a name")
    for name, value in given.items():
        if name == "clusters":
            _assign(spec.spectral_clustering, name, value)
        elif name in _METHOD_OPTIONS:
            _set_method_option(method_options, name, value)
        elif name in InputOptions.__annotations__:
            _set_input_option(spec.input, name, value)
        elif name == "assume_unchanged":
            _assign(spec.update, name, value)
        elif name == "after":
            _assign(spec, name, ref_of(value))
        elif name not in ("method", "update"):
            _assign(spec, name, value, "wait_seconds" if name == "wait" else name)
    return spec
