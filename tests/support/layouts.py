"""Pieces of scenarios: stations, services, a circle, and a line with loops."""


def stations(count, spacing_m=1000, **features):
    """A, B, C..., each with any fields given under its id."""
    ids = [chr(ord("A") + n) for n in range(count)]
    return [
        {"id": id, "position_m": n * spacing_m} | features.get(id, {}) for n, id in enumerate(ids)
    ]


def service(first="06:00", headway_s=300, trips=6, **fields):
    counted = {} if "last_departure" in fields else {"trips": trips}
    return {"first_departure": first, "headway_s": headway_s} | counted | fields


CIRCLE = {"stations": stations(6, A={"passing_loop": True}), "circumference_m": 6000}
LAP = {"end_to_end_s": 720}
LOOPS = {"stations": stations(9, C={"passing_loop": True}, F={"passing_loop": True})}
EXPRESS = service("06:02:40", 400, service_class="express", stops=["A", "E", "I"], first_train="X1")
