"""Random networks, timetables, delays and commands: no violation and no deadlock."""

import traceback
from itertools import count, islice

from tests.support.awkward_commands import (
    check_awkward_commands,
    check_withdrawing_trains_that_have_their_routes,
)
from tests.support.networks import check_random_commands, model_of_network, trouble_on

NETWORKS, COMMANDED = 2000, 400


def sweep():
    drawn = ((seed, model) for seed in count() if (model := model_of_network(seed)))
    troubles = 0
    for done, (seed, model) in enumerate(islice(drawn, NETWORKS), 1):
        if trouble := trouble_on(model):
            troubles += 1
            print(f"seed {seed}: {trouble}", flush=True)
        if done % 100 == 0:
            print(f"{done} networks, {troubles} with trouble", flush=True)


def with_commands():
    troubles = 0
    for seed in range(COMMANDED):
        try:
            check_random_commands(seed, resuming=seed % 10 == 0)
            check_withdrawing_trains_that_have_their_routes(seed)
            check_awkward_commands(seed)
        except Exception:  # one network's trouble must not hide the next's
            troubles += 1
            print(f"seed {seed}: {traceback.format_exc(-2)}", flush=True)
        if (seed + 1) % 50 == 0:
            print(f"{seed + 1} networks, {troubles} with trouble", flush=True)
