"""Checks a map against our messages, so that a mistake shows at the start and by its line."""

from collections.abc import Mapping
from pathlib import Path as FilePath

from pydantic import ValidationError

from ats_protocol.events import VisitEvent
from ats_protocol.message import Message, abridged
from ats_services.gateways.mqtt import shapes
from ats_services.gateways.mqtt.conversions import conversion_for
from ats_services.gateways.mqtt.map_file import (
    FieldText,
    MapFile,
    MapText,
    Mistake,
    RuleText,
    Where,
    unknown,
)
from ats_services.gateways.mqtt.rules import Binding, Map, Path, Rule
from ats_services.gateways.mqtt.their_topics import LINE_FIELD, TheirTopic

MAX_NESTING = 8
SET_BY_THE_GATEWAY = {"type", "run_id", "seq", "prev_seq"}
FOUND_IN_THE_PLAN = {"trip", "stop_sequence", "direction"}


def load_map(path: FilePath, prefix: str) -> Map:
    file = MapFile(path)
    try:
        return _checked(file.parse(), prefix)
    except Mistake as mistake:
        raise file.blame(mistake) from None


def _checked(text: MapText, prefix: str) -> Map:
    if not (text.send or text.receive):
        raise Mistake(("send",), "a map needs a [[send]] or a [[receive]]")
    if text.stands_in_for is None and "stale_after_s" in text.model_fields_set:
        raise Mistake(("stale_after_s",), "it has a meaning only with stands_in_for")
    send = [_rule(rule, text, ("send", n)) for n, rule in enumerate(text.send)]
    receive = [_rule(rule, text, ("receive", n)) for n, rule in enumerate(text.receive)]
    own = f"{prefix}/v1".split("/")
    for way, rules in (("send", send), ("receive", receive)):
        for number, rule in enumerate(rules):
            levels, where = rule.topic.filter(LINE_FIELD), (way, number, "topic")
            if len(levels) > len(own) and all(
                a in (b, "+") for a, b in zip(levels, own, strict=False)
            ):
                raise Mistake(where, f"it may fall under {prefix}/v1/, where our own topics are")
            if way == "receive" and any(rule.topic.may_be(other.topic) for other in send):
                raise Mistake(where, "the gateway sends on it too, and would hear itself")
    return Map(send, receive, text.stands_in_for, text.stale_after_s)


def _rule(text: RuleText, whole: MapText, where: Where) -> Rule:
    received = where[0] == "receive"
    model = _model(text.message, where, stands_in=whole.stands_in_for is not None)
    if text.retain and (received or text.message in shapes.COMMANDS):
        raise Mistake((*where, "retain"), "only news that is sent can be retained")
    try:
        topic = TheirTopic(text.topic, received=received)
    except ValueError as error:
        raise Mistake((*where, "topic"), str(error)) from None
    ours = shapes.shapes_of(model)
    for name in topic.fields:
        if name not in ours:
            raise Mistake((*where, "topic"), unknown(f"field of {text.message}", name, ours))
        if ours[name].is_list or not ours[name].is_scalar:
            raise Mistake((*where, "topic"), f"{name} is more than one value")
    fields = dict.fromkeys(topic.fields, FieldText()) | text.fields
    bindings = _bindings(model, fields, whole, (*where, "fields"), topic.fields)
    _check_constants(model, text, (*where, "ours"))
    theirs = {_path(key, (*where, "theirs", key)): value for key, value in text.theirs.items()}
    places = [(b.path, (*where, "fields", b.field)) for b in bindings if b.path]
    _check_places([*places, *((path, (*where, "theirs", ".".join(path))) for path in theirs)])
    if received:
        _check_complete(model, text, fields, where)
    return Rule(text.message, topic, text.retain, bindings, dict(text.ours), theirs)


def _model(name: str, where: Where, *, stands_in: bool) -> type[Message]:
    news = shapes.NEWS if stands_in else shapes.NEWS_FROM_OUR_LINE
    is_news = (where[0] == "receive") == stands_in
    wanted, others = (news, shapes.COMMANDS) if is_news else (shapes.COMMANDS, news)
    if name in wanted:
        return wanted[name]
    if name in others:
        other_way = "receive" if where[0] == "send" else "send"
        mode = "with" if stands_in else "without"
        raise Mistake((*where, "message"), f"{mode} stands_in_for, {name} is for a [[{other_way}]]")
    raise Mistake((*where, "message"), unknown("message", name, wanted))


def _bindings(
    model: type[Message],
    fields: Mapping[str, FieldText],
    whole: MapText,
    where: Where,
    in_topic: list[str],
) -> list[Binding]:
    ours, received, bindings = shapes.shapes_of(model), where[0] == "receive", []
    for name, text in fields.items():
        here = (*where, name)
        if (shape := ours.get(name)) is None:
            raise Mistake(here, unknown("such field of ours as", name, ours))
        if text.name is None and name not in in_topic:
            raise Mistake(here, "give their name for it, or put it in the topic")
        if text.optional and not received:
            raise Mistake((*here, "optional"), "a field that is absent is never sent anyway")
        path = None if text.name is None else _path(text.name, (*here, "name"))
        if shape.is_message:
            if not text.fields or text.model_fields_set - {"name", "fields", "optional"}:
                parts = ", ".join(shape.type.model_fields)
                raise Mistake(here, f"give name and fields alone, since it is made of {parts}")
            inner = _bindings(shape.type, text.fields, whole, (*here, "fields"), [])
            _check_places([(b.path, (*here, "fields", b.field)) for b in inner if b.path])
            bindings.append(Binding(name, path, inner, shape.is_list, text.optional))
        elif not shape.is_scalar or text.fields is not None:
            raise Mistake(here, "it has no fields" if shape.is_scalar else "it cannot be mapped")
        else:
            how = conversion_for(name, shape, text, whole.values, here, received=received)
            bindings.append(Binding(name, path, how, shape.is_list, text.optional))
    return bindings


def _path(name: str, where: Where) -> Path:
    path = tuple(name.split("."))
    if not all(path) or len(path) > MAX_NESTING:
        raise Mistake(where, f"found {abridged(name)}; join up to {MAX_NESTING} keys with dots")
    return path


def _check_places(places: list[tuple[Path, Where]]) -> None:
    ends, ways = set[Path](), set[Path]()
    for path, where in places:
        holders = {path[:depth] for depth in range(1, len(path))}
        if path in ends or path in ways or holders & ends:
            raise Mistake(
                where, f"{'.'.join(path)} clashes with another name of theirs in this rule"
            )
        ends.add(path)
        ways |= holders


def _check_constants(model: type[Message], text: RuleText, where: Where) -> None:
    for name, value in text.ours.items():
        if name not in model.model_fields:
            raise Mistake(
                (*where, name), unknown(f"field of {text.message}", name, model.model_fields)
            )
        try:
            model.model_validate({name: value})
        except ValidationError as error:
            if problem := next((each for each in error.errors() if each["loc"] == (name,)), None):
                raise Mistake(
                    (*where, name), f"found {abridged(value)}; {problem['msg']}"
                ) from None


def _check_complete(
    model: type[Message], text: RuleText, fields: Mapping[str, FieldText], where: Where
) -> None:
    for table, names in (("fields", fields), ("ours", text.ours)):
        for name in names:
            if name in SET_BY_THE_GATEWAY:
                raise Mistake((*where, table, name), "the gateway sets it")
    if twice := fields.keys() & text.ours.keys():
        raise Mistake((*where, "ours", min(twice)), "it also comes from their message")
    if "id" in text.ours:
        raise Mistake((*where, "ours", "id"), "each command needs an id of its own")
    given = {*fields, *text.ours, *SET_BY_THE_GATEWAY, "time_ms"}
    if text.message in shapes.COMMANDS:
        given.add("id")
    if issubclass(model, VisitEvent):
        given |= FOUND_IN_THE_PLAN | ({"train"} if "trip" in given else set())
    needed = [name for name, field in model.model_fields.items() if field.is_required()]
    if missing := [name for name in needed if name not in given]:
        what = f"{text.message} needs {', '.join(missing)}, from the topic, fields or ours"
        raise Mistake((*where, "message"), what)
