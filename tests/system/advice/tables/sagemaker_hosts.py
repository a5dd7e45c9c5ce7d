"""The hosts of a SageMaker training job, which wait for each other."""

from harness import PATIENCE, free_port
from reference import B
from test_sagemaker import container, lay_out

from advice.answers import IS_B
from advice.case import Case, Retry
from advice.sandbox import Outcome

HOSTS = ("127.0.0.1", "127.0.0.2")


def lay_out_hosts(box):
    for host, rows in enumerate((B[:2], B[2:])):
        files = {f"train/{host}.csv": rows}
        lay_out(box.root / str(host), files, None, HOSTS, host, feature_dim="2", num_components="2")


def train_on(*hosts):
    def run(box, options):
        name, seconds = (options or "LOWRANK_SAGEMAKER_WAIT 1").split()
        programs = [container(box.root / str(host), **{name: seconds}) for host in hosts]
        port = free_port()
        processes = [program.start("train", "--port", port) for program in programs]
        try:
            output = b"".join(process.communicate(timeout=PATIENCE)[1] for process in processes)
        finally:
            for process in processes:
                process.kill()
        return Outcome(not any(process.returncode for process in processes), output.decode())

    return run


IMPORT = "import 0/model/model.lowrank --model m"
WAIT_LONGER = {"LOWRANK_SAGEMAKER_WAIT 300": [Retry(train_on(0, 1)), [IMPORT, IS_B]]}

CASES = [
    Case("did not join in", lay_out_hosts, train_on(0), WAIT_LONGER),
    Case("did not answer in", lay_out_hosts, train_on(1), WAIT_LONGER),
]
