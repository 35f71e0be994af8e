"""The program of a worker process: it reads a setup and then cases, and writes outcomes.

Each is one line of JSON. The worker ends as soon as its input closes, even in the middle of a run,
so it cannot outlive a parent that is killed.
"""

import os
import sys
import threading
from queue import SimpleQueue
from typing import BinaryIO


def main() -> None:
    # The pipes move aside, so that a policy which prints or reads does not disturb them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    lines: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, lines), daemon=True).start()

    from ats_services.batch.case_runner import CaseRunner
    from ats_services.batch.definition import Case, Setup
    from ats_services.logs import configure_logs

    configure_logs("error")
    runner = CaseRunner(Setup.model_validate_json(lines.get()))
    while True:
        outcome = runner.run(Case.model_validate_json(lines.get()))
        answers.write(outcome.model_dump_json().encode() + b"\n")
        answers.flush()


def _listen(requests: BinaryIO, lines: SimpleQueue[bytes]) -> None:
    for line in requests:
        if line.endswith(b"\n"):
            lines.put(line)
    os._exit(0)


if __name__ == "__main__":
    main()
