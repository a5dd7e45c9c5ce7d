"""The commands that apply a model, or write it out."""

import numpy as np
import onnxruntime
from numpy.testing import assert_allclose
from reference import B

from advice.answers import holds
from advice.case import Case, Faulty
from advice.data import B_CSV, FILLED, GAP, TRAINED, csv

NAMED = [{"b.csv": B_CSV}, "train b.csv"]
WITH_ID = np.c_[np.arange(4), B]


def onnx_projects(box):
    session = onnxruntime.InferenceSession(box.root / "m.onnx")
    scores = session.run(None, {session.get_inputs()[0].name: B * 1e50 + 1e51})[0]
    assert_allclose(scores / 1e50, B, atol=1e-12)


def link(box):
    (box.root / "alias").symlink_to("d")


CASES = [
    Case(
        "it lacks the model's",
        [*NAMED, {"t.csv": csv(B, "x,height")}],
        "project m t.csv -o out.npy",
        {"--columns x,height": holds("out.npy"), "add": [{"t.csv": B_CSV}, holds("out.npy")]},
    ),
    Case(
        "{}; see `exclude` and `columns`",
        [TRAINED, {"t.npy": WITH_ID}],
        "project m t.npy -o out.npy",
        {"--exclude 1": holds("out.npy"), "--columns 2-": holds("out.npy")},
    ),
    Case(
        "^is not a number; correct it",
        [*NAMED, {"t.csv": B_CSV + "3,oops\n"}],
        "project m t.csv -o out.npy",
        {"--exclude y": Faulty("the model needs the column", holds("out.npy", [*B, [3, 0]]))},
    ),
    Case(
        "if they are the first",
        [TRAINED, {"t.npy": B[:, :1]}],
        "reconstruct m t.npy -o out.npy",
        {"-k 1": holds("out.npy", B * [1, 0])},
    ),
    Case(
        "does not know the training means",
        ["train b.npy --method svd", {"t.npy": GAP}],
        "project m t.npy -o out.npy --missing mean",
        {"--missing ?": ["train b.npy --method svd {}", holds("out.npy", FILLED)]},
    ),
    Case(
        "is not a finite number",
        [TRAINED, {"t.npy": GAP}],
        "project m t.npy -o out.npy",
        {"--missing mean": holds("out.npy", FILLED)},
    ),
    Case(
        "is not a finite number",
        [TRAINED, {"t.npy": GAP}],
        "reconstruct m t.npy -o out.npy",
        {"--missing mean": Faulty("reconstruct refuses --missing", holds("out.npy", FILLED))},
    ),
    Case(
        "--json needs `output`",
        TRAINED,
        "project m b.npy --json",
        {"-o out.npy without --json": holds("out.npy"), "-o out.csv": holds("out.csv")},
    ),
    Case(
        "`keep` needs CSV output",
        [*NAMED, {"t.csv": csv(WITH_ID, "id,x,y")}],
        "project m t.csv --keep id -o out.npy",
        {"-o out.csv": holds("out.csv", WITH_ID)},
    ),
    Case(
        "DATA is one file",
        [TRAINED, {"t.npy": 2 * B}],
        "project m b.npy t.npy -o out",
        {"--on-workers": holds("out/t.npy", 2 * B)},
    ),
    Case(
        "need --on-workers",
        TRAINED,
        "project m b.npy -o out --threads 1",
        {"--on-workers": holds("out/b.npy")},
    ),
    Case(
        "needs a directory for its outputs",
        TRAINED,
        "project m b.npy --on-workers",
        {"-o out": holds("out/b.npy")},
    ),
    Case(
        "would replace an input",
        TRAINED,
        "project m b.npy --on-workers -o .",
        {"-o out": holds("out/b.npy")},
    ),
    Case(
        "would replace its input",
        [TRAINED, {"d/b.npy": B}, link],
        "project m d/b.npy --on-workers -o alias",
        {"-o out": holds("out/b.npy")},
    ),
    Case(
        "would overflow float32",
        [{"t.npy": B * 1e50 + 1e51}, "train t.npy"],
        "export m -o m.onnx --dtype float32",
        {"--dtype float64": onnx_projects},
    ),
]
