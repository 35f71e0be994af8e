"""Random networks, timetables and delays: no violation, no deadlock, and every trip ends."""

from itertools import count, islice

from tests.support.networks import model_of_network, trouble_on

NETWORKS = 2000


def sweep():
    drawn = ((seed, model) for seed in count() if (model := model_of_network(seed)))
    troubles = 0
    for done, (seed, model) in enumerate(islice(drawn, NETWORKS), 1):
        if trouble := trouble_on(model):
            troubles += 1
            print(f"seed {seed}: {trouble}", flush=True)
        if done % 100 == 0:
            print(f"{done} networks, {troubles} with trouble", flush=True)
