"""What the tests of one process share: a broker, a thread for the lines, and built scenarios."""

import asyncio
import threading
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, Self, TypeVar

from ats_protocol.broker_address import BrokerAddress
from ats_services.event_loop import new_loop
from ats_services.line.children import private_broker
from ats_services.line.delays import read_delay
from ats_services.stopping import Stop
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.loading import blaming_files, load_scenario
from ats_simulator.scenario.model import Delay, Scenario

Result = TypeVar("Result")
Delays = str | Sequence[str | Mapping[str, Any]]
MODELS_KEPT = 16


class LineHost:
    def __init__(self, broker_kind: str = "auto") -> None:
        self._broker_kind = broker_kind
        self.private: tuple[BrokerAddress, str] | None = None  # and its kind, once it has started

    def __enter__(self) -> Self:
        self._loop = new_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="mock-ats", daemon=True)
        self._thread.start()
        self._stack = AsyncExitStack()
        self._models: list[tuple[Scenario, LineModel]] = []
        return self

    @property
    def broker(self) -> BrokerAddress:
        """The private one, which starts when it is first asked for."""
        if self.private is None:
            starting = private_broker(Stop(), self._broker_kind)
            self.private = self.call(self._stack.enter_async_context(starting))
        return self.private[0]

    def __exit__(self, *_: object) -> None:
        self.call(self._stack.aclose())
        self.call(self._loop.shutdown_default_executor())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, work: Coroutine[Any, Any, Result]) -> Result:
        """Run it on the lines' thread, and wait."""
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # if Ctrl-C or a test's timeout ended the wait

    def model(self, source: str | Path, delays: Delays | None, seed: int | None) -> LineModel:
        scenario = load_scenario(source)  # each time, since a test may have rewritten the file
        model = next((built for each, built in self._models if each == scenario), None)
        if model is None:
            with blaming_files(str(source)):
                model = LineModel(scenario)
            self._models = [(scenario, model), *self._models[:MODELS_KEPT]]
        if delays is not None:
            listed = [delays] if isinstance(delays, str) else delays
            model = model.with_delays([_delay(each) for each in listed])
        return model if seed is None else model.with_seed(seed)


def _delay(given: str | Mapping[str, Any]) -> Delay:
    if isinstance(given, str):
        return read_delay(given, "delays")
    return Delay.model_validate(dict(given))
