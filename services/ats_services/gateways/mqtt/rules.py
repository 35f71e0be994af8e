"""A checked map, and a message of ours as theirs and back. It does no I/O."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pydantic_core import from_json, to_json

from ats_protocol.message import MalformedMessage, Message, abridged
from ats_services.gateways.mqtt.conversions import Context, Conversion, same, text_of
from ats_services.gateways.mqtt.their_topics import TheirTopic, merged

MAX_PAYLOAD_BYTES = 64 * 1024

Path = tuple[str, ...]  # of keys, into their payload
Fields = dict[str, Any]


class Unreadable(MalformedMessage):
    """A rule fits a message of theirs, and cannot convert it. ``id`` is theirs, if it has one."""

    def __init__(self, reason: str, their_id: str | None) -> None:
        super().__init__(reason)
        self.id = their_id


@dataclass(frozen=True)
class Binding:
    """One field of ours, where it stands in their payload, and how it or its parts convert."""

    field: str
    path: Path | None  # None if it is only in the topic
    how: "Conversion | Sequence[Binding]"
    is_list: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Rule:
    message: str
    topic: TheirTopic
    retain: bool
    bindings: Sequence[Binding]
    ours: Fields
    theirs: Mapping[Path, Any]


@dataclass(frozen=True)
class Outgoing:
    topic: str
    payload: bytes
    retain: bool


@dataclass(frozen=True)
class Map:
    send: Sequence[Rule]
    receive: Sequence[Rule]
    stands_in_for: str | None
    stale_after_s: float

    def subscriptions(self, line: str) -> list[str]:
        return merged([rule.topic.filter(line) for rule in self.receive])

    def to_theirs(self, message: Message, line: str, context: Context) -> list[Outgoing]:
        """By every rule that fits it."""
        rules = [rule for rule in self.send if rule.message == vars(message)["type"]]
        fields = message.model_dump(mode="json") if rules else {}
        return [
            _outgoing(rule, fields, line, context)
            for rule in rules
            if all(same(fields[name], value) for name, value in rule.ours.items())
        ]

    def to_ours(self, topic: str, payload: bytes, line: str, context: Context) -> Fields | None:
        """By the first rule that fits it. None if no rule has that topic."""
        fitting = [(r, t) for r in self.receive if (t := r.topic.read(line, topic)) is not None]
        if not fitting:
            return None
        tree = _parse(payload)
        for rule, texts in fitting:
            if all(same(_at(tree, path), value) for path, value in rule.theirs.items()):
                return _incoming(rule, tree, texts, context)
        constants = {".".join(path): _at(tree, path) for r, _ in fitting for path in r.theirs}
        raise Unreadable(f"no rule takes {abridged(constants)}", _id(*fitting[0], tree, context))


def _outgoing(rule: Rule, fields: Fields, line: str, context: Context) -> Outgoing:
    texts, tree = {}, dict[str, Any]()
    for path, value in rule.theirs.items():
        _put(tree, path, value)
    for binding in rule.bindings:
        if binding.field in rule.topic.fields:
            if fields[binding.field] is None:
                raise MalformedMessage(f"this {rule.message} has no {binding.field} for its topic")
            texts[binding.field] = text_of(_their_value(binding, fields[binding.field], context))
    _write(rule.bindings, fields, tree, context)
    with _naming(f"this {rule.message}'s topic"):
        return Outgoing(rule.topic.fill(line, texts), to_json(tree), rule.retain)


def _write(bindings: Sequence[Binding], fields: Fields, tree: Fields, context: Context) -> Fields:
    for binding in bindings:
        if binding.path and (value := fields[binding.field]) is not None:
            items = value if binding.is_list else [value]
            theirs = [_their_value(binding, item, context) for item in items]
            _put(tree, binding.path, theirs if binding.is_list else theirs[0])
    return tree


def _their_value(binding: Binding, value: Any, context: Context) -> Any:
    if not isinstance(binding.how, Conversion):
        return _write(binding.how, value, {}, context)
    with _naming(binding.field):
        return binding.how.to_theirs(value, context)


def _incoming(rule: Rule, tree: Fields, texts: Mapping[str, str], context: Context) -> Fields:
    try:
        return {"type": rule.message, **rule.ours, **_read(rule.bindings, tree, texts, context)}
    except MalformedMessage as error:
        raise Unreadable(str(error), _id(rule, texts, tree, context)) from None


def _id(rule: Rule, texts: Mapping[str, str], tree: Fields, context: Context) -> str | None:
    try:
        return _read([b for b in rule.bindings if b.field == "id"], tree, texts, context).get("id")
    except MalformedMessage:
        return None


def _read(
    bindings: Sequence[Binding], tree: Any, texts: Mapping[str, str], context: Context
) -> Fields:
    """A missing field is an error, lest a stop for one train become a stop for all."""
    fields: Fields = {}
    for binding in bindings:
        name, found = binding.field, []
        if name in texts and isinstance(binding.how, Conversion):
            with _naming(f"the topic's {name}"):
                found.append(binding.how.to_ours(texts[name], context, in_topic=True))
        if binding.path:
            with _naming(".".join(binding.path)):
                if (value := _at(tree, binding.path)) is not None:
                    found.append(_our_value(binding, value, context))
                elif not binding.optional:
                    raise ValueError("it is missing")
        if found and found[0] != found[-1]:
            raise MalformedMessage(f"the topic and the payload disagree on the {name}")
        if found:
            fields[name] = found[0]
    return fields


def _our_value(binding: Binding, value: Any, context: Context) -> Any:
    if binding.is_list and not isinstance(value, list):
        raise ValueError(f"found {abridged(value)}; it must be a list")
    how, items = binding.how, value if binding.is_list else [value]
    ours = [
        how.to_ours(item, context) if isinstance(how, Conversion) else _read(how, item, {}, context)
        for item in items
    ]
    return ours if binding.is_list else ours[0]


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise MalformedMessage(f"{what}: {error}") from None


def _parse(payload: bytes) -> Fields:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise MalformedMessage(f"a payload may have at most {MAX_PAYLOAD_BYTES} bytes")
    with _naming("the payload is not JSON"):
        tree = from_json(payload, allow_inf_nan=False)
    if not isinstance(tree, dict):
        raise MalformedMessage("the payload must be a JSON object")
    return tree


def _at(tree: Any, path: Path) -> Any:
    for key in path:
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree


def _put(tree: Fields, path: Path, value: Any) -> None:
    for key in path[:-1]:
        tree = tree.setdefault(key, {})
    tree[path[-1]] = value
