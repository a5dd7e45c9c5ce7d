"""The matrix B in each text format, and training on a text."""

from reference import B

B_LINES = ["2,0", "-2,0", "0,1", "0,-1"]
B_CSV = "\n".join(["x,y", *B_LINES, ""])


def train(cli, text, *flags, name="t.csv"):
    (cli.cwd / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return cli.train(name, *flags)


def refusal(cli, text, *flags, name="t.csv"):
    (cli.cwd / name).write_text(text)
    return cli.error("train", name, "--model", "m", *flags)


ARFF = "% Two, columns\n% of B\n@relation b\n@attribute x numeric\n@attribute 'the y' real\n@data\n"
ARFF_B = ARFF + "\n".join(B_LINES) + "\n"
WRITERS = {
    "t.csv": lambda table, path: table.to_csv(path, index=False),
    "t.tsv": lambda table, path: table.to_csv(path, index=False, header=False, sep="\t"),
    "t.jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "t.parquet": lambda table, path: table.to_parquet(path),
}


def word_vectors(words, header="4 2\n", end="\n"):
    return header + "".join(
        f"{word} {x:g} {y:g}{end}" for word, (x, y) in zip(words, B, strict=True)
    )


B_TEXTS = {
    "t.csv": B_CSV,
    "t.txt": "2 0\n-2 0\n0 1\n0 -1\n",
    "t.arff": ARFF_B,
    "t.vec": word_vectors("abcd"),
    "t.svm": "1 0:2\n1 0:-2\n1 1:1\n1 1:-1\n",
    "t.jsonl": "".join(f"{row}\n" for row in B.tolist()),
}
